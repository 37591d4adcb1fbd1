/* Valid as C and as C++. It fails to compile with the header of another MPI. */
#include <mpi.h>
#include <stdio.h>

int main(int argc, char **argv) {
  char library[MPI_MAX_LIBRARY_VERSION_STRING];
  int total = ACTOR_MPI, rank, length;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Get_library_version(library, &length);
  MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
  if (rank == 0) printf("%d on %.9s\n", total, library);
  return MPI_Finalize();
}
