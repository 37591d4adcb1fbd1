import test from "ava";
import { onRanks } from "../../support/ranks.js";

test("values pass between the neighbours of grids and graphs", async (t) => {
  const got = await onRanks(3, async (comm, mpi) => {
    const { rank } = comm;
    const line = comm.cart({ dims: [3, 1], periods: [false, true] });
    const star = comm.distGraphAdjacent({
      sources: rank === 0 ? [2, 1, 2] : [],
      destinations: [[], [0], [0, 0]][rank],
    });
    const pair = comm.graph({ adjacency: [[1], [0], []] }).dup();
    const seen = [];
    const remove = mpi.intercept(
      "MPI_Neighbor_allgather",
      ({ values }, proceed) => (seen.push(values), proceed()),
    );
    const results = [
      line.values.neighborAllgather({ rank }).map((each) => each?.rank),
      await line.values.ineighborAlltoall(["a", "b", "c", "d"].map((letter) => letter + rank)),
      star.values.neighborAlltoall(star.destinations.map((_, edge) => `${rank}.${edge}`)),
      (await pair.values.ineighborAllgather("x".repeat(50_000 + rank))).map(({ length }) => length),
    ];
    remove();
    try {
      line.values.neighborAlltoall([1]);
    } catch (error) {
      seen.push(error.code);
    }
    return [...results, seen];
  });
  const seen = [true, "MPI_ERR_COUNT"];
  t.deepEqual(got, [
    [[undefined, 1, 0, 0], [undefined, "a1", "d0", "c0"], ["2.0", "1.0", "2.1"], [50_001], seen],
    [[0, 2, 1, 1], ["b0", "a2", "d1", "c1"], [], [50_000], seen],
    [[1, undefined, 2, 2], ["b1", undefined, "d2", "c2"], [], [], seen],
  ]);
});
