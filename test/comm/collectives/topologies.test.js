import test from "ava";
import fc from "fast-check";
import { onRanks } from "../../support/ranks.js";

test("on a grid, each block comes from the neighbour on its side", async (t) => {
  // Periodic dimensions of size 1 and 2, and an open one of size 3.
  const results = await onRanks(6, (world, { INT32 }) => {
    const comm = world.cart({ dims: [1, 2, 3], periods: [true, true, false] });
    const own = Int32Array.of(comm.rank);
    const send = Int32Array.from({ length: 6 }, (_, side) => 10 * comm.rank + side);
    const counts = [1, 1, 1, 1, 1, 1];
    const backwards = (data) => ({ data, counts, displacements: [5, 4, 3, 2, 1, 0] });
    const each = (data) => counts.map((count, offset) => ({ data, type: INT32, count, offset }));
    const calls = {
      neighborAllgather: (recv) => [own, recv],
      neighborAllgatherv: (recv) => [own, { data: recv, counts }],
      neighborAlltoall: (recv) => [send, recv],
      neighborAlltoallv: (recv) => [backwards(send.toReversed()), { data: recv, counts }],
      neighborAlltoallw: (recv) => [each(send), each(recv)],
    };
    return Object.entries(calls).map(([verb, argumentsFor]) => {
      const buffers = [0, 1, 2].map(() => new Int32Array(6).fill(-1));
      const started = comm[`i${verb}`](...argumentsFor(buffers[0]));
      const persistent = comm[`${verb}Init`](...argumentsFor(buffers[1]));
      persistent.start();
      comm[verb](...argumentsFor(buffers[2]));
      persistent.wait();
      started.wait();
      return buffers.map((buffer) => [...buffer]);
    });
  });
  results.forEach((result, rank) => {
    const opposite = (rank + 3) % 6;
    const ranks = [
      rank,
      rank,
      opposite,
      opposite,
      rank % 3 > 0 ? rank - 1 : -1,
      rank % 3 < 2 ? rank + 1 : -1,
    ];
    const blocks = ranks.map((peer, side) => (peer < 0 ? -1 : 10 * peer + (side ^ 1)));
    t.deepEqual(
      result,
      [ranks, ranks, blocks, blocks, blocks].map((one) => [one, one, one]),
    );
  });
});

test("on random graphs with loops and repeated edges, each edge carries its block", async (t) => {
  const end = fc.nat(5);
  const edge = fc.record({ source: end, dest: end, length: fc.constantFrom(0, 1, 3, 5000) });
  const graphs = fc.sample(fc.array(edge, { maxLength: 14, size: "max" }), {
    seed: 1,
    numRuns: 12,
  });
  const results = await onRanks(
    6,
    (world, mpi, graphs) =>
      graphs.map((edges) => {
        const numbered = edges.map((edge, number) => ({ ...edge, number }));
        const into = numbered.filter(({ dest }) => dest === world.rank);
        const outOf = numbered.filter(({ source }) => source === world.rank);
        const comm = world.distGraphAdjacent({
          sources: into.map(({ source }) => source),
          destinations: outOf.map(({ dest }) => dest),
        });
        const ranks = new Int32Array(into.length);
        const gathering = comm.ineighborAllgather(Int32Array.of(comm.rank), ranks);
        const blocks = into.map(({ length }) => new Int32Array(length).fill(-1));
        const sent = outOf.map(({ length, number }) => new Int32Array(length).fill(number));
        comm.neighborAlltoallw(sent, blocks);
        const numbers = new Int32Array(into.length);
        comm.neighborAlltoall(
          Int32Array.from(outOf, ({ number }) => number),
          numbers,
        );
        gathering.wait();
        return blocks.map((block, at) => [ranks[at], numbers[at], [...new Set(block)]]);
      }),
    graphs,
  );
  results.forEach((result, rank) => {
    const arriving = ({ source, dest, length }, number) =>
      dest === rank ? [[source, number, length > 0 ? [number] : []]] : [];
    t.deepEqual(
      result,
      graphs.map((edges) => edges.flatMap(arriving)),
    );
  });
});

test("on an intercommunicator, each group gets the other's data", async (t) => {
  // The groups are world ranks 0 and 1, and 2 to 5. The root is world rank 3.
  const results = await onRanks(6, (world, { SUM, ROOT, PROC_NULL, IN_PLACE }) => {
    const low = world.rank < 2;
    const comm = world.split(low ? 0 : 1).createIntercomm(0, world, low ? 2 : 0);
    const remote = low ? 4 : 2;
    const root = low ? 1 : comm.rank === 1 ? ROOT : PROC_NULL;
    const own = Int32Array.of(world.rank);
    const tens = (length) => Int32Array.from({ length }, (_, at) => 10 * world.rank + at);
    const ones = (data) => ({ data, counts: Array(remote).fill(1) });
    const each = (data) => Array.from(data, (_, offset) => ({ data, offset, count: 1 }));
    const counts = low ? [1, 3] : [2, 0, 1, 1];
    const into = (length, call) => {
      const recv = new Int32Array(length).fill(-1);
      call(recv);
      return [...recv];
    };
    const refusal = (call) => {
      try {
        return call();
      } catch (error) {
        return error.code;
      }
    };
    comm.barrier();
    return {
      bcast: into(1, (recv) => comm.bcast(low ? recv : root === ROOT ? own : null, root)),
      scatter: into(1, (recv) => comm.iscatter(tens(2), recv, root).wait()),
      scatterv: into(1, (recv) => comm.scatterv(ones(tens(2)), recv, root)),
      gather: into(2, (recv) => comm.gather(low ? own : null, recv, root)),
      gatherv: into(2, (recv) => comm.gatherv(own, ones(recv), root)),
      reduce: into(1, (recv) => comm.reduce(own, recv, SUM, root)),
      allreduce: into(1, (recv) => comm.iallreduce(own, recv, SUM).wait()),
      allgather: into(remote, (recv) => comm.allgather(own, recv)),
      allgatherv: into(remote, (recv) => comm.allgatherv(own, ones(recv))),
      alltoall: into(remote, (recv) => comm.alltoall(tens(remote), recv)),
      alltoallv: into(remote, (recv) => comm.alltoallv(ones(tens(remote)), ones(recv))),
      alltoallw: into(remote, (recv) => comm.alltoallw(each(tens(remote)), each(recv))),
      persistent: into(1, (recv) => {
        const request = comm.allreduceInit(own, recv, SUM);
        for (let run = 0; run < 2; run++) {
          recv.fill(-1);
          request.start();
          request.wait();
        }
      }),
      uneven: into(counts[comm.rank], (recv) => comm.reduceScatter(tens(4), recv, counts, SUM)),
      block: into(4 / comm.size, (recv) => comm.reduceScatterBlock(tens(4), recv, SUM)),
      values: [
        comm.values.allgather(world.rank),
        comm.values.allreduce(world.rank, SUM),
        comm.values.bcast("x", root),
        comm.values.gather(world.rank, root),
      ],
      refused: [
        refusal(() => comm.scan(own, tens(1), SUM)),
        refusal(() => comm.allreduce(IN_PLACE, own, SUM)),
      ],
    };
  });
  results.forEach((result, world) => {
    const low = world < 2;
    const [rank, others, total] = low ? [world, [2, 3, 4, 5], 14] : [world - 2, [0, 1], 1];
    const share = [low ? 30 + rank : -1];
    const gathered = world === 3 ? [0, 1] : [-1, -1];
    const swapped = others.map((other) => 10 * other + rank);
    t.deepEqual(result, {
      bcast: [low ? 3 : -1],
      scatter: share,
      scatterv: share,
      gather: gathered,
      gatherv: gathered,
      reduce: [world === 3 ? 1 : -1],
      allreduce: [total],
      allgather: others,
      allgatherv: others,
      alltoall: swapped,
      alltoallv: swapped,
      alltoallw: swapped,
      persistent: [total],
      uneven: [[140], [144, 148, 152], [10, 12], [], [14], [16]][world],
      block: low ? [140 + 8 * rank, 144 + 8 * rank] : [10 + 2 * rank],
      values: [
        others,
        total,
        low || world === 3 ? "x" : undefined,
        world === 3 ? [0, 1] : undefined,
      ],
      refused: ["MPI_ERR_COMM", "MPI_ERR_BUFFER"],
    });
  });
});
