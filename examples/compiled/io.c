// Each rank writes numbers to a file of its own, reads them back, and deletes the file. The argument
// is the files' path, to which each rank adds its number.
#include <mpi.h>
#include <stdio.h>
#include <string.h>

enum { COUNT = 16384 };

static MPI_File open_numbers(const char *path, int mode) {
  MPI_File file;
  MPI_File_open(MPI_COMM_SELF, path, mode, MPI_INFO_NULL, &file);
  MPI_File_set_view(file, 0, MPI_INT, MPI_INT, "native", MPI_INFO_NULL);
  return file;
}

int main(int argc, char **argv) {
  static int numbers[COUNT], found[COUNT];
  int rank, count;
  char path[4096];
  MPI_Status status;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  snprintf(path, sizeof path, "%s.%d", argc > 1 ? argv[1] : "iodata", rank);
  for (int index = 0; index < COUNT; index++) numbers[index] = 100000 * rank + index;
  // Unlike other calls, those on files only return their errors by default.
  MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);

  MPI_File file = open_numbers(path, MPI_MODE_WRONLY | MPI_MODE_CREATE | MPI_MODE_EXCL);
  MPI_File_write(file, numbers, COUNT, MPI_INT, MPI_STATUS_IGNORE);
  MPI_File_close(&file);

  file = open_numbers(path, MPI_MODE_RDONLY | MPI_MODE_DELETE_ON_CLOSE);
  MPI_File_read(file, found, COUNT, MPI_INT, &status);
  MPI_File_close(&file);

  MPI_Get_count(&status, MPI_INT, &count);
  if (count != COUNT || memcmp(numbers, found, sizeof found) != 0) {
    fprintf(stderr, "%s did not hold what rank %d wrote\n", path, rank);
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  printf("rank %d read back all %d numbers\n", rank, count);
  return MPI_Finalize();
}
