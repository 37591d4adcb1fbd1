// Times a cache line's trip between the first two cores, with no MPI. The protocol is in
// ../standing-job.js.
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

enum { BATCH = 50 };

static _Alignas(128) atomic_long turn;
static long trips;

static void Bind(int core) {
  cpu_set_t cores;
  CPU_ZERO(&cores);
  CPU_SET(core, &cores);
  sched_setaffinity(0, sizeof cores, &cores);
}

static double Now(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + now.tv_nsec / 1e9;
}

static void* Answer(void* unused) {
  Bind(1);
  for (long trip = 1; trip < trips; trip += 2) {
    while (turn != trip) continue;
    turn = trip + 1;
  }
  return unused;
}

// The seconds of one trip in the fastest batch, which no interruption has lengthened.
static double Measure(long batches) {
  pthread_t other;
  double best = 1;
  turn = 0;
  trips = 2 * BATCH * batches;
  Bind(1);
  pthread_create(&other, NULL, Answer, NULL);
  Bind(0);
  for (long trip = 0; trip < trips;) {
    double start = Now();
    for (int i = 0; i < BATCH; i++, trip += 2) {
      turn = trip + 1;
      while (turn != trip + 2) continue;
    }
    double seconds = (Now() - start) / BATCH / 2;
    if (seconds < best) best = seconds;
  }
  pthread_join(other, NULL);
  return best;
}

int main(int argc, char** argv) {
  char path[4096];
  long batches;
  snprintf(path, sizeof path, "%s/0", argv[argc - 1]);
  FILE* orders = fopen(path, "r");
  while (orders && fscanf(orders, "%*s %*d %ld", &batches) == 1) {
    printf("= %.9g\n", Measure(batches));
    fflush(stdout);
  }
}
