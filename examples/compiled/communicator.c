// A duplicate of a communicator has the same ranks but its own messages, which is how a library
// keeps its traffic apart from its caller's.
#include <mpi.h>
#include <stdio.h>

int main(int argc, char **argv) {
  int rank, size;
  MPI_Comm library;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_Comm_dup(MPI_COMM_WORLD, &library);

  // Two messages have the same sender and tag, and are received in the opposite order.
  const int for_program = 1, for_library = 2;
  MPI_Request sends[2] = {MPI_REQUEST_NULL, MPI_REQUEST_NULL};
  if (rank == 0) {
    MPI_Isend(&for_program, 1, MPI_INT, size - 1, 0, MPI_COMM_WORLD, &sends[0]);
    MPI_Isend(&for_library, 1, MPI_INT, size - 1, 0, library, &sends[1]);
  }
  if (rank == size - 1) {
    int first, second;
    MPI_Recv(&first, 1, MPI_INT, 0, 0, library, MPI_STATUS_IGNORE);
    MPI_Recv(&second, 1, MPI_INT, 0, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    printf("the duplicate delivered %d, and the world %d\n", first, second);
    if (first != for_library || second != for_program) MPI_Abort(MPI_COMM_WORLD, 1);
  }
  MPI_Waitall(2, sends, MPI_STATUSES_IGNORE);
  MPI_Comm_free(&library);
  return MPI_Finalize();
}
