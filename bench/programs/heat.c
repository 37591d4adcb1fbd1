// The heat example on a C MPI, step for step as in heat.js and examples/heat/plate.ts.
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WORLD MPI_COMM_WORLD
static const double DIFFUSION = 0.2;

typedef struct {
  int source, dest;
  MPI_Datatype type;
  int edge, halo;
} Exchange;

static MPI_Comm grid;
static int rows, columns;
static double *cells, *spare;
static Exchange exchanges[4];

static void Diffuse(const double* restrict from, double* restrict to) {
  const int width = columns + 2;
  for (int row = 1; row <= rows; row++) {
    const int end = row * width + columns;
    for (int at = row * width + 1; at <= end; at++) {
      const double around = from[at - width] + from[at + width] + from[at - 1] + from[at + 1];
      to[at] = from[at] + DIFFUSION * (around - 4 * from[at]);
    }
  }
}

static void Advance(long steps) {
  for (long step = 0; step < steps; step++) {
    double* data = cells;
    for (const Exchange* each = exchanges; each < exchanges + 4; each++) {
      MPI_Sendrecv(data + each->edge, 1, each->type, each->dest, 0, data + each->halo, 1,
                   each->type, each->source, MPI_ANY_TAG, grid, MPI_STATUS_IGNORE);
    }
    Diffuse(data, spare);
    cells = spare;
    spare = data;
  }
}

static Exchange Toward(int dim, int by, MPI_Datatype type, int edge, int halo) {
  Exchange exchange = {0, 0, type, edge, halo};
  MPI_Cart_shift(grid, dim, by, &exchange.source, &exchange.dest);
  return exchange;
}

// Seconds per time step.
static double Run(int side, long iterations) {
  int size, dims[2] = {0, 0}, periods[2] = {0, 0}, coords[2];
  MPI_Comm_size(WORLD, &size);
  MPI_Dims_create(size, 2, dims);
  MPI_Cart_create(WORLD, 2, dims, periods, 1, &grid);
  MPI_Cart_get(grid, 2, dims, periods, coords);
  const int top = side * coords[0] / dims[0], left = side * coords[1] / dims[1];
  rows = side * (coords[0] + 1) / dims[0] - top;
  columns = side * (coords[1] + 1) / dims[1] - left;
  const int width = columns + 2, count = (rows + 2) * width;

  const double angle = M_PI / (side + 1);
#define ARCH(at) (sin((top + (at) / width) * angle) * sin((left + (at) % width) * angle))
  cells = malloc(count * sizeof(double));
  spare = malloc(count * sizeof(double));
  for (int at = 0; at < count; at++) cells[at] = 1 + ARCH(at);
  memcpy(spare, cells, count * sizeof(double));

  MPI_Datatype row, column;
  MPI_Type_contiguous(columns, MPI_DOUBLE, &row);
  MPI_Type_vector(rows, 1, width, MPI_DOUBLE, &column);
  MPI_Type_commit(&row);
  MPI_Type_commit(&column);
  exchanges[0] = Toward(0, -1, row, width + 1, (rows + 1) * width + 1);
  exchanges[1] = Toward(0, 1, row, rows * width + 1, 1);
  exchanges[2] = Toward(1, -1, column, width + 1, width + columns + 1);
  exchanges[3] = Toward(1, 1, column, width + columns, width);

  const long lead_in = (iterations + 9) / 10;
  Advance(lead_in);
  MPI_Barrier(WORLD);
  const double start = MPI_Wtime();
  Advance(iterations);
  MPI_Barrier(WORLD);
  const double seconds = (MPI_Wtime() - start) / iterations;

  const double remaining = pow(1 - 8 * DIFFUSION * pow(sin(angle / 2), 2), lead_in + iterations);
  for (int line = 1; line <= rows; line++) {
    const int at = line * width + columns / 2;
    if (fabs(cells[at] - 1 - remaining * ARCH(at)) < 1e-10) continue;
    fprintf(stderr, "cell %d is %.17g, not %.17g\n", at, cells[at], 1 + remaining * ARCH(at));
    MPI_Abort(WORLD, 1);
  }
  MPI_Type_free(&row);
  MPI_Type_free(&column);
  MPI_Comm_free(&grid);
  free(cells);
  free(spare);
  return seconds;
}

// The protocol is in ../standing-job.js.
int main(int argc, char** argv) {
  int rank, bytes;
  long iterations;
  char path[4096];
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  snprintf(path, sizeof path, "%s/%d", argv[argc - 1], rank);
  FILE* orders = fopen(path, "r");
  while (orders && fscanf(orders, "%*s %d %ld", &bytes, &iterations) == 2) {
    const double seconds = Run(lround(sqrt(bytes / 8)), iterations);
    MPI_Barrier(WORLD);
    if (rank == 0) printf("= %.9g\n", seconds);
    fflush(stdout);
  }
  return MPI_Finalize();
}
