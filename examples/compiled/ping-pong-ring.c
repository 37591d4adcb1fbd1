// Times each link of a ring in turn, to show a slow or faulty machine. Give each machine one rank.
// The argument is the size of a message in bytes.
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TRIPS = 100 };

// Returns the seconds that a message takes one way. The first trip makes the connection.
static double serve(const char *sent, char *returned, int bytes, int peer) {
  double start = 0;
  for (int trip = 0; trip <= TRIPS; trip++) {
    if (trip == 1) start = MPI_Wtime();
    MPI_Send(sent, bytes, MPI_BYTE, peer, 0, MPI_COMM_WORLD);
    MPI_Recv(returned, bytes, MPI_BYTE, peer, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  }
  const double seconds = (MPI_Wtime() - start) / (2 * TRIPS);
  if (memcmp(sent, returned, bytes) != 0) {
    fprintf(stderr, "rank %d returned other bytes\n", peer);
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  return seconds;
}

static void echo(char *message, int bytes, int peer) {
  for (int trip = 0; trip <= TRIPS; trip++) {
    MPI_Recv(message, bytes, MPI_BYTE, peer, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Send(message, bytes, MPI_BYTE, peer, 0, MPI_COMM_WORLD);
  }
}

int main(int argc, char **argv) {
  int rank, size, length;
  char host[MPI_MAX_PROCESSOR_NAME];
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_Get_processor_name(host, &length);
  const int bytes = argc > 1 ? atoi(argv[1]) : 8;
  char *own = bytes > 0 ? calloc(2, bytes) : NULL;
  if (size < 2 || !own) {
    if (rank == 0) fprintf(stderr, "usage: ping-pong-ring [bytes], on two ranks or more\n");
    MPI_Finalize();
    return 2;
  }
  for (int index = 0; index < bytes; index++) own[index] = 1 + (index + rank) % 127;

  for (int turn = 0; turn < size; turn++) {
    const int next = (turn + 1) % size;
    if (rank == turn) {
      const double seconds = serve(own, own + bytes, bytes, next);
      printf("%d on %s to %d, %d bytes: %.2f us one way\n", rank, host, next, bytes, seconds * 1e6);
    } else if (rank == next) {
      echo(own + bytes, bytes, turn);
    }
    MPI_Barrier(MPI_COMM_WORLD);
  }
  free(own);
  return MPI_Finalize();
}
