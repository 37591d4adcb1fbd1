// Arranges the ranks as a torus, and passes each rank's number round its row and its column.
#include <mpi.h>

#include <iostream>

namespace {

// Shifts a number along one dimension until it is home again. Returns the sum of all that passed.
int SumAlong(MPI_Comm torus, int dimension, int length, int number) {
  int source, destination, sum = 0;
  MPI_Cart_shift(torus, dimension, 1, &source, &destination);
  for (int step = 0; step < length; step++) {
    MPI_Sendrecv_replace(&number, 1, MPI_INT, destination, 0, source, 0, torus, MPI_STATUS_IGNORE);
    sum += number;
  }
  return sum;
}

}  // namespace

int main(int argc, char** argv) {
  int rank, size, lengths[2] = {0, 0}, place[2];
  const int wraps[2] = {true, true};
  MPI_Comm torus;
  MPI_Init(&argc, &argv);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_Dims_create(size, 2, lengths);
  MPI_Cart_create(MPI_COMM_WORLD, 2, lengths, wraps, true, &torus);
  MPI_Comm_rank(torus, &rank);
  MPI_Cart_coords(torus, rank, 2, place);

  // The sums of the rows, added along a column, count every rank once.
  const int row = SumAlong(torus, 1, lengths[1], rank);
  const int total = SumAlong(torus, 0, lengths[0], row);
  std::cout << "rank " << rank << " at (" << place[0] << ", " << place[1] << "): its row adds up to "
            << row << ", and all ranks to " << total << std::endl;
  if (total != size * (size - 1) / 2) MPI_Abort(MPI_COMM_WORLD, 1);
  MPI_Comm_free(&torus);
  return MPI_Finalize();
}
