// The kernels on a C MPI, step for step as in kernels.js. The protocol is in ../standing-job.js.
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define WORLD MPI_COMM_WORLD
enum { WINDOW = 64, STRIDE = 1000, PAGE = 4096, LINE = 64 };

static int rank, size, peer, bytes;
static double *outgoing, *incoming;
static MPI_Datatype column;
static MPI_Win exposed;

// Separate send and receive arrays. Every double of the first holds `rank + 1`.
static void Buffers(size_t needed) {
  static size_t doubles;
  if (needed > doubles * 8 || doubles == 0) {
    doubles = needed / 8 + 1;
    free(outgoing);
    free(incoming);
    outgoing = malloc(doubles * 8);
    incoming = malloc(doubles * 8);
    for (size_t i = 0; i < doubles; i++) outgoing[i] = rank + 1;
  }
  memset(incoming, 0, needed);
}

// Checks the double that ends at byte `end` of the receive array.
static void Expect(size_t end, double value) {
  if (end < 8 || incoming[end / 8 - 1] == value) return;
  fprintf(stderr, "rank %d received %g, not %g\n", rank, incoming[end / 8 - 1], value);
  MPI_Abort(WORLD, 1);
}

// Seconds per step, until the last rank is done.
static double Time(long iterations, int steps_per_iteration, void (*iteration)(void)) {
  for (long i = 0; i < (iterations + 9) / 10; i++) iteration();
  MPI_Barrier(WORLD);
  double start = MPI_Wtime();
  for (long i = 0; i < iterations; i++) iteration();
  MPI_Barrier(WORLD);
  return (MPI_Wtime() - start) / iterations / steps_per_iteration;
}

static void Bounce(int count, MPI_Datatype type) {
  MPI_Status status;
  if (rank == 0) MPI_Send(outgoing, count, type, peer, 0, WORLD);
  MPI_Recv(incoming, count, type, peer, 0, WORLD, &status);
  if (rank == 1) MPI_Send(outgoing, count, type, peer, 0, WORLD);
}

static void PingPong(void) { Bounce(bytes, MPI_BYTE); }

static double read_sum;

static void WriteAndSend(void) {
  for (int i = 0; i < bytes / 8; i += LINE / 8) outgoing[i] = rank + 1;
  MPI_Send(outgoing, bytes, MPI_BYTE, peer, 0, WORLD);
}

static void UsedData(void) {
  MPI_Status status;
  double sum = 0;
  if (rank == 0) WriteAndSend();
  MPI_Recv(incoming, bytes, MPI_BYTE, peer, 0, WORLD, &status);
  for (int i = 0; i < bytes / 8; i += LINE / 8) sum += incoming[i];
  read_sum = sum;
  if (rank == 1) WriteAndSend();
}

static void Halo(void) {
  MPI_Request requests[2];
  MPI_Status statuses[2];
  double own = rank + 1;
  MPI_Irecv(incoming, bytes, MPI_BYTE, peer, 0, WORLD, &requests[0]);
  MPI_Isend(outgoing, bytes, MPI_BYTE, peer, 0, WORLD, &requests[1]);
  MPI_Waitall(2, requests, statuses);
  MPI_Allreduce(&own, &read_sum, 1, MPI_DOUBLE, MPI_SUM, WORLD);
}

static void Column(void) { Bounce(1, column); }

static void Window(void) {
  MPI_Request requests[WINDOW];
  MPI_Status statuses[WINDOW];
  for (int slot = 0; slot < WINDOW; slot++) {
    char* data = (char*)(rank == 0 ? outgoing : incoming) + slot * bytes;
    if (rank == 0) MPI_Isend(data, bytes, MPI_BYTE, peer, 0, WORLD, &requests[slot]);
    if (rank == 1) MPI_Irecv(data, bytes, MPI_BYTE, peer, 0, WORLD, &requests[slot]);
  }
  MPI_Waitall(WINDOW, requests, statuses);
  if (rank == 0) MPI_Recv(NULL, 0, MPI_BYTE, peer, 1, WORLD, statuses);
  if (rank == 1) MPI_Send(NULL, 0, MPI_BYTE, peer, 1, WORLD);
}

static void Barrier(void) { MPI_Barrier(WORLD); }

static void Allreduce(void) {
  MPI_Allreduce(outgoing, incoming, bytes / 8, MPI_DOUBLE, MPI_SUM, WORLD);
}

static void Bcast(void) { MPI_Bcast(rank == 0 ? outgoing : incoming, bytes, MPI_BYTE, 0, WORLD); }

// The receive array starts this many bytes after the end of the send array.
static int offset;

static void Alltoall(void) {
  MPI_Alltoall(incoming, bytes, MPI_BYTE, (char*)incoming + bytes * size + offset, bytes, MPI_BYTE, WORLD);
}

static void LockedPut(void) {
  if (rank != 0) return;
  MPI_Win_lock(MPI_LOCK_EXCLUSIVE, peer, 0, exposed);
  MPI_Put(outgoing, bytes, MPI_BYTE, peer, 0, bytes, MPI_BYTE, exposed);
  MPI_Win_unlock(peer, exposed);
}

// Percent of a core that rank 0 uses while it waits for a sleeping rank 1.
static double Blocked(long seconds) {
  MPI_Barrier(WORLD);
  clock_t before = clock();
  if (rank == 0) {
    MPI_Recv(NULL, 0, MPI_BYTE, peer, 0, WORLD, MPI_STATUS_IGNORE);
  } else {
    sleep(seconds);
    MPI_Send(NULL, 0, MPI_BYTE, peer, 0, WORLD);
  }
  return 100.0 * (clock() - before) / CLOCKS_PER_SEC / seconds;
}

static const char* scratch;
static MPI_File file;

static void WriteAll(void) {
  MPI_File_write_at_all(file, 0, outgoing, bytes / size / 8, MPI_DOUBLE, MPI_STATUS_IGNORE);
}

// The ranks write `bytes` in all to the page cache, taking turns every `block` doubles.
static double WriteInterleaved(long iterations, int block) {
  char path[4096];
  MPI_Datatype turn, turns;
  Buffers(bytes / size);
  snprintf(path, sizeof path, "%s/written", scratch);
  MPI_File_open(WORLD, path, MPI_MODE_CREATE | MPI_MODE_RDWR | MPI_MODE_DELETE_ON_CLOSE,
                MPI_INFO_NULL, &file);
  MPI_Type_contiguous(block, MPI_DOUBLE, &turn);
  MPI_Type_create_resized(turn, 0, 8 * block * size, &turns);
  MPI_Type_free(&turn);
  MPI_Type_commit(&turns);
  MPI_File_set_view(file, 8 * block * rank, MPI_DOUBLE, turns, "native", MPI_INFO_NULL);
  double seconds = Time(iterations, 1, WriteAll);
  MPI_File_set_view(file, 0, MPI_BYTE, MPI_BYTE, "native", MPI_INFO_NULL);
  MPI_File_read_at(file, bytes - 8 * block * size, incoming, block * size, MPI_DOUBLE,
                   MPI_STATUS_IGNORE);
  MPI_File_close(&file);
  MPI_Type_free(&turns);
  for (int source = 0; source < size; source++) Expect(8 * block * (source + 1), source + 1);
  return seconds;
}

// Seconds that MPI_Init took. MPICH's own clock may not be read before it.
static double init_seconds;

static void Init(int* argc, char*** argv) {
  struct timespec start, end;
  clock_gettime(CLOCK_MONOTONIC, &start);
  MPI_Init(argc, argv);
  clock_gettime(CLOCK_MONOTONIC, &end);
  init_seconds = end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec);
}

static double Run(const char* kernel, long iterations) {
  double figure = 0;
  if (!strcmp(kernel, "ping-pong")) {
    Buffers(bytes);
    figure = Time(iterations, 2, PingPong);
    Expect(bytes, peer + 1);
  } else if (!strcmp(kernel, "column")) {
    Buffers((size_t)bytes * STRIDE);
    MPI_Type_vector(bytes / 8, 1, STRIDE, MPI_DOUBLE, &column);
    MPI_Type_commit(&column);
    figure = Time(iterations, 2, Column);
    MPI_Type_free(&column);
    Expect((size_t)(bytes - 8) * STRIDE + 8, peer + 1);
  } else if (!strcmp(kernel, "message-rate")) {
    Buffers(bytes * WINDOW);
    figure = Time(iterations, WINDOW, Window);
    if (rank == 1) Expect(bytes * WINDOW, 1);
  } else if (!strcmp(kernel, "barrier")) {
    figure = Time(iterations, 1, Barrier);
  } else if (!strcmp(kernel, "allreduce")) {
    Buffers(bytes);
    figure = Time(iterations, 1, Allreduce);
    Expect(bytes, size * (size + 1) / 2);
  } else if (!strcmp(kernel, "bcast")) {
    Buffers(bytes);
    figure = Time(iterations, 1, Bcast);
    if (rank != 0) Expect(bytes, 1);
  } else if (!strncmp(kernel, "alltoall", 8)) {
    offset = atoi(kernel + 8);
    Buffers((size_t)2 * bytes * size + offset);
    memcpy(incoming, outgoing, bytes * size);
    figure = Time(iterations, 1, Alltoall);
    for (int source = 0; source < size; source++)
      Expect((size_t)bytes * (size + source + 1) + offset, source + 1);
  } else if (!strcmp(kernel, "used-data")) {
    Buffers(bytes);
    figure = Time(iterations, 2, UsedData);
    if (read_sum != (peer + 1.0) * bytes / LINE) MPI_Abort(WORLD, 1);
  } else if (!strcmp(kernel, "halo")) {
    Buffers(bytes);
    figure = Time(iterations, 1, Halo);
    Expect(bytes, peer + 1);
    if (read_sum != 3) MPI_Abort(WORLD, 1);
  } else if (!strcmp(kernel, "put")) {
    void* part;
    Buffers(bytes);
    // MPICH 4.0.2 puts data in the wrong place when a part has only 8 bytes.
    MPI_Win_allocate(bytes < PAGE ? PAGE : bytes, 1, MPI_INFO_NULL, WORLD, &part, &exposed);
    figure = Time(iterations, 1, LockedPut);
    MPI_Win_lock(MPI_LOCK_SHARED, rank, 0, exposed);
    memcpy(incoming, part, bytes);
    MPI_Win_unlock(rank, exposed);
    MPI_Win_free(&exposed);
    if (rank == 1) Expect(bytes, 1);
  } else if (!strcmp(kernel, "write-doubles")) {
    figure = WriteInterleaved(iterations, 1);
  } else if (!strcmp(kernel, "write-rows")) {
    figure = WriteInterleaved(iterations, 1024);
  } else if (!strcmp(kernel, "blocked")) {
    figure = Blocked(iterations);
  } else if (!strcmp(kernel, "init")) {
    figure = init_seconds;
  } else if (strcmp(kernel, "ready")) {
    fprintf(stderr, "no kernel named %s\n", kernel);
    MPI_Abort(WORLD, 1);
  }
  return figure;
}

static void Serve(const char* folder) {
  char path[4096], kernel[32];
  long iterations;
  snprintf(path, sizeof path, "%s/%d", folder, rank);
  scratch = folder;
  FILE* orders = fopen(path, "r");
  while (orders && fscanf(orders, "%31s %d %ld", kernel, &bytes, &iterations) == 3) {
    double figure = Run(kernel, iterations);
    MPI_Barrier(WORLD);
    if (rank == 0) printf("= %.9g\n", figure);
    fflush(stdout);
  }
}

int main(int argc, char** argv) {
  Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  MPI_Comm_size(WORLD, &size);
  peer = 1 - rank;
  MPI_Barrier(WORLD);
  if (argc > 1) Serve(argv[1]);
  return MPI_Finalize();
}
