// Sorts random numbers that are spread over the ranks, by odd-even transposition: in each round,
// pairs of neighbours merge their blocks, and the lower rank keeps the lower half.
#include <mpi.h>

#include <algorithm>
#include <iostream>
#include <random>
#include <vector>

namespace {

constexpr int kBlock = 10000;
using Numbers = std::vector<int>;

void MergeWith(Numbers& own, int peer, bool keepsLower) {
  Numbers theirs(kBlock), both(2 * kBlock);
  MPI_Sendrecv(own.data(), kBlock, MPI_INT, peer, 0, theirs.data(), kBlock, MPI_INT, peer, 0,
               MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  std::merge(own.begin(), own.end(), theirs.begin(), theirs.end(), both.begin());
  std::copy_n(both.begin() + (keepsLower ? 0 : kBlock), kBlock, own.begin());
}

}  // namespace

int main(int argc, char** argv) {
  int rank, size;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  Numbers given(rank == 0 ? size * kBlock : 0), sorted(given.size()), own(kBlock);
  std::generate(given.begin(), given.end(), std::minstd_rand());
  MPI_Scatter(given.data(), kBlock, MPI_INT, own.data(), kBlock, MPI_INT, 0, MPI_COMM_WORLD);

  std::sort(own.begin(), own.end());
  for (int round = 0; round < size; round++) {
    const int peer = (rank + round) % 2 == 0 ? rank + 1 : rank - 1;
    if (peer >= 0 && peer < size) MergeWith(own, peer, rank < peer);
  }

  MPI_Gather(own.data(), kBlock, MPI_INT, sorted.data(), kBlock, MPI_INT, 0, MPI_COMM_WORLD);
  std::sort(given.begin(), given.end());
  if (sorted != given) {
    std::cerr << "the result differs from that of one rank alone\n";
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  if (rank == 0) std::cout << "sorted " << sorted.size() << " numbers\n";
  return MPI_Finalize();
}
