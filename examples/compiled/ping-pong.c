// Times a message between two ranks. The argument is its size in bytes.
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { TRIPS = 1000, UNTIMED_TRIPS = 10 };

int main(int argc, char **argv) {
  int rank, size;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  const int bytes = argc > 1 ? atoi(argv[1]) : 8;
  unsigned char *message = bytes > 0 ? calloc(bytes, 1) : NULL;
  if (size != 2 || !message) {
    if (rank == 0) fprintf(stderr, "usage: mpirun -np 2 ping-pong [bytes, at least 1]\n");
    MPI_Finalize();
    return 2;
  }

  // Rank 1 adds one to the last byte on each trip, so a lost or stale message shows in the total.
  double start = 0;
  for (int trip = -UNTIMED_TRIPS; trip < TRIPS; trip++) {
    if (trip == 0) start = MPI_Wtime();
    if (rank == 0) MPI_Send(message, bytes, MPI_BYTE, 1, 0, MPI_COMM_WORLD);
    MPI_Recv(message, bytes, MPI_BYTE, 1 - rank, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    if (rank == 0) continue;
    message[bytes - 1]++;
    MPI_Send(message, bytes, MPI_BYTE, 0, 0, MPI_COMM_WORLD);
  }
  const double seconds = (MPI_Wtime() - start) / (2 * TRIPS);

  if (message[bytes - 1] != (TRIPS + UNTIMED_TRIPS) % 256) {
    fprintf(stderr, "rank %d counted the wrong number of trips\n", rank);
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  if (rank == 0)
    printf("%d bytes: %.2f us one way, %.0f MB/s\n", bytes, seconds * 1e6, bytes / seconds / 1e6);
  free(message);
  return MPI_Finalize();
}
