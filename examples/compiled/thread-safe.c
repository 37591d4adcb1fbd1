// Two threads of each rank call MPI at once. One is a server that hands out numbered tickets, and
// the other is a client of every rank's server.
#include <mpi.h>
#include <pthread.h>
#include <stdio.h>

enum { ROUNDS = 20 };
enum { ASK, ANSWER };

// Hands out the tickets from 1 to `*last`, in the order in which the requests arrive.
static void *serve(void *last) {
  for (int ticket = 1; ticket <= *(int *)last; ticket++) {
    MPI_Status status;
    MPI_Recv(NULL, 0, MPI_BYTE, MPI_ANY_SOURCE, ASK, MPI_COMM_WORLD, &status);
    MPI_Send(&ticket, 1, MPI_INT, status.MPI_SOURCE, ANSWER, MPI_COMM_WORLD);
  }
  return NULL;
}

int main(int argc, char **argv) {
  int level, rank, size;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &level);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  int issued = ROUNDS * size;
  pthread_t server;
  if (level < MPI_THREAD_MULTIPLE || pthread_create(&server, NULL, serve, &issued) != 0) {
    fprintf(stderr, "rank %d cannot call MPI from a second thread\n", rank);
    MPI_Abort(MPI_COMM_WORLD, 1);
  }

  long sum = 0;
  for (int turn = 0; turn < ROUNDS * size; turn++) {
    const int peer = (rank + turn) % size;
    int ticket;
    MPI_Sendrecv(NULL, 0, MPI_BYTE, peer, ASK, &ticket, 1, MPI_INT, peer, ANSWER, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
    sum += ticket;
  }
  MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
  pthread_join(server, NULL);

  // Each server has handed out each number from 1 once.
  if (sum != (long)size * issued * (issued + 1) / 2) {
    fprintf(stderr, "the tickets add up to %ld\n", sum);
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  printf("rank %d served %d requests\n", rank, issued);
  return MPI_Finalize();
}
