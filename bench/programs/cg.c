// The program of cg.js on a C MPI.
#include <math.h>
#include <mpi.h>
#include <stdlib.h>

#define WORLD MPI_COMM_WORLD
static const double TOLERANCE = 1e-8;

static int side, rows, width, above, below;
static double *x, *residual, *direction, *product;

static double SumOverRanks(double own) {
  MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_DOUBLE, MPI_SUM, WORLD);
  return own;
}

static void Shift(double* vector, int from, int dest, int to, int source) {
  MPI_Sendrecv(vector + from * width, width, MPI_DOUBLE, dest, 0, vector + to * width, width,
               MPI_DOUBLE, source, 0, WORLD, MPI_STATUS_IGNORE);
}

static double Multiply(double* vector) {
  double sum = 0;
  Shift(vector, 1, above, rows + 1, below);
  Shift(vector, rows, below, 0, above);
  for (int start = width + 1; start <= rows * width + 1; start += width) {
    for (int i = start; i < start + side; i++) {
      product[i] =
          4 * vector[i] - vector[i - 1] - vector[i + 1] - vector[i - width] - vector[i + width];
      sum += product[i] * vector[i];
    }
  }
  return SumOverRanks(sum);
}

static double Advance(double alpha) {
  double sum = 0;
  for (int i = width; i < (rows + 1) * width; i++) {
    x[i] += alpha * direction[i];
    residual[i] -= alpha * product[i];
    sum += residual[i] * residual[i];
  }
  return SumOverRanks(sum);
}

static void Turn(double beta) {
  for (int i = width; i < (rows + 1) * width; i++) direction[i] = residual[i] + beta * direction[i];
}

int main(int argc, char** argv) {
  int rank, size;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  MPI_Comm_size(WORLD, &size);
  side = atoi(argv[1]);
  rows = side / size;
  width = side + 2;
  above = rank > 0 ? rank - 1 : MPI_PROC_NULL;
  below = rank < size - 1 ? rank + 1 : MPI_PROC_NULL;
  double** vectors[] = {&x, &residual, &direction, &product};
  for (int i = 0; i < 4; i++) *vectors[i] = calloc((rows + 2) * width, sizeof(double));

  for (int row = 1; row <= rows; row++) {
    for (int i = row * width + 1; i <= row * width + side; i++) direction[i] = residual[i] = 1;
  }
  for (double norm = (double)side * side; norm > pow(TOLERANCE * side, 2);) {
    double next = Advance(norm / Multiply(direction));
    Turn(next / norm);
    norm = next;
  }
  Multiply(x);
  if (fabs(product[width + 1] - 1) > 1e-4) MPI_Abort(WORLD, 1);
  return MPI_Finalize();
}
