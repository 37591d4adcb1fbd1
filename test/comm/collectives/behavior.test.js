import test from "ava";
import { onRanks, ranksWith } from "../../support/ranks.js";

test.serial("a non-commutative operator joins the ranks' digits in order", async (t) => {
  const results = await onRanks(5, (comm, { Op }) => {
    // An item is two numbers: the digits so far as one number, and how many digits there are.
    const join = Op.create((input, inout) => {
      inout[0] += input[0] * 10 ** inout[1];
      inout[1] += input[1];
    });
    const own = Float64Array.of(comm.rank, 1);
    const text = (call) => {
      const result = new Float64Array(2);
      call(result);
      return result[1] === 0 ? "" : String(result[0]).padStart(result[1], "0");
    };
    const atRoots = [0, 1, 2, 3, 4].map((root) => text((to) => comm.reduce(own, to, join, root)));
    return [
      atRoots[comm.rank],
      text((to) => comm.allreduce(own, to, join)),
      text((to) => comm.scan(own, to, join)),
      text((to) => comm.exscan(own, comm.rank === 0 ? null : to, join)),
    ];
  });
  const prefix = (length) => "01234".slice(0, length);
  t.deepEqual(
    results,
    [0, 1, 2, 3, 4].map((rank) => ["01234", "01234", prefix(rank + 1), prefix(rank)]),
  );
});

test.serial("alltoallv may match a count of 0 with a count of 5 of an empty type", async (t) => {
  const results = await onRanks(3, (comm, { INT32, SUM }) => {
    const none = { data: new Int32Array(0), counts: [0, 0, 0] };
    const empty = { data: new Int32Array(1), counts: [5, 5, 5], type: INT32.contiguous(0) };
    if (comm.rank === 1) comm.alltoallv(none, empty);
    else comm.alltoallv(empty, none);
    const total = new Int32Array(1);
    comm.allreduce(Int32Array.of(comm.rank + 1), total, SUM);
    return total[0];
  });
  t.deepEqual(results, [6, 6, 6]);
});

test.serial("an allreduce that rounds gives every rank the same bits each time", async (t) => {
  const results = await onRanks(5, (comm, { SUM }) =>
    [7, 7, 5000, 5000].map((length) => {
      const own = Float64Array.from(
        { length },
        (_, at) => Math.sin(at + comm.rank) * 7 ** comm.rank,
      );
      const total = new Float64Array(length);
      comm.allreduce(own, total, SUM);
      return Buffer.from(total.buffer).toString("base64");
    }),
  );
  const [short, , long] = results[0];
  t.deepEqual(results, Array(5).fill([short, short, long, long]));
});

test.serial("long reductions are not cut inside a pair or a complex number", async (t) => {
  const results = await onRanks(3, (comm, mpi) => {
    const items = 3001;
    const pairs = Int32Array.from({ length: 2 * items }, (_, at) =>
      at % 2 ? comm.rank : (at / 2 + comm.rank) % 3,
    );
    comm.allreduce(mpi.IN_PLACE, { data: pairs, type: mpi.INT32_INT32 }, mpi.MAXLOC);
    const units = Float64Array.from({ length: 2 * items }, (_, at) => at % 2);
    comm.allreduce(mpi.IN_PLACE, { data: units, type: mpi.COMPLEX128 }, mpi.PROD);
    const wide = new BigInt64Array(items).fill(2n ** 60n + BigInt(comm.rank));
    comm.allreduce(mpi.IN_PLACE, wide, mpi.SUM);
    return [
      pairs.every((value, at) => value === (at % 2 ? 2 - ((at >> 1) % 3) : 2)),
      units.every((value, at) => value === -(at % 2)),
      wide.every((value) => value === 3n * 2n ** 60n + 3n),
    ];
  });
  t.deepEqual(results, Array(3).fill([true, true, true]));
});

test.serial("bad arguments throw before anything moves", async (t) => {
  const results = await onRanks(3, (comm, { SUM, BAND, IN_PLACE, FLOAT64, Op }) => {
    const freed = [FLOAT64.contiguous(1), Op.create(() => {}), comm.dup()];
    const [type, op, gone] = freed;
    gone.allreduce({ data: new Float64Array(1), type }, new Float64Array(1), op);
    for (const handle of freed) handle.free();
    const array = (length) => new Float64Array(length);
    const one = array(1);
    const varying = (counts, displacements) => ({ data: array(3), counts, displacements });
    const attempts = {
      MPI_ERR_ROOT: [
        () => comm.bcast(one, 3),
        () => comm.ibcast(one, -1),
        () => comm.reduceInit(one, array(1), SUM, 0.5),
        () => comm.values.gather(1, "0"),
      ],
      MPI_ERR_COUNT: [
        () => comm.allreduce(one, array(2), SUM),
        () => comm.allgather(one, array(4)),
        () => comm.ialltoall(array(3), array(6)),
        () => comm.allgatherv(one, varying([1, 1])),
        () => comm.allgatherv(one, varying([1, -1, 1])),
        () => comm.reduceScatter(array(4), one, [1, 1, 1], SUM),
        () => comm.reduceScatterBlock(array(4), one, SUM),
        () => comm.values.alltoall([1, 2]),
      ],
      MPI_ERR_BUFFER: [
        () => comm.bcast([1, 2]),
        () => comm.bcast({ data: one, type: FLOAT64.vector(2, 1, 2) }),
        () => comm.allreduce(one, one, SUM),
        () => comm.allreduce(one, null, SUM),
        () => comm.allreduce(one, IN_PLACE, SUM),
        () => comm.gather(IN_PLACE, null, (comm.rank + 1) % 3),
        () => comm.allgatherv(one, varying([1, 1, 1], [0, 1, 3])),
        () => comm.allgatherv(one, varying([1, 1, 1], [-1, 1, 2])),
        () => comm.allgatherv(one, array(3)),
        () => comm.alltoallw([one], [one]),
      ],
      MPI_ERR_OP: [
        () => comm.allreduce(one, array(1), BAND),
        () => comm.iscan(one, array(1), Math.max),
        () => comm.values.allreduce(1, "sum"),
        () => comm.allreduce(one, array(1), op),
      ],
      MPI_ERR_TYPE: [
        () => comm.allreduce(one, new Int32Array(2), SUM),
        () => comm.bcast({ data: one, type }),
        () => comm.allgatherv(one, { ...varying([1, 1, 1]), type }),
      ],
      MPI_ERR_COMM: [
        () => gone.barrier(),
        () => gone.ibcast(one),
        () => gone.allreduceInit(one, array(1), SUM),
        () => gone.values.allgather(1),
      ],
    };
    const wrong = Object.entries(attempts).flatMap(([code, calls]) =>
      calls.flatMap((call) => {
        try {
          // Only rank 1 makes the call. If the call sent a message or used up a tag before it
          // threw, the collectives below would go wrong.
          return comm.rank === 1 ? [`${call} returned ${call()}`] : [];
        } catch (error) {
          return error.code === code ? [] : [`${call} threw ${error.stack}`];
        }
      }),
    );
    return [wrong, comm.values.allgather(comm.rank), comm.values.iallreduce(comm.rank, SUM).wait()];
  });
  t.deepEqual(results, Array(3).fill([[], [0, 1, 2], 3]));
});

test.serial(
  "a failure on one rank reaches the ranks that depend on it, and leaves no trace",
  async (t) => {
    // In other algorithms, rank 3 may never run the operator.
    const doubling = ranksWith({ env: { MPI_COLLECTIVES: "allreduce=recursive-doubling" } });
    const results = await doubling(5, (comm, { Op, SUM }) => {
      const failOnThree = () => {
        if (comm.rank === 3) throw new RangeError("no");
      };
      const array = (length) => new Float64Array(length);
      const outcomes = [
        () => comm.allreduce(array(2), array(2), Op.create(failOnThree)),
        () => comm.iallreduce(array(9000), array(9000), Op.create(failOnThree)).wait(),
        () => comm.values.allreduce(1, failOnThree),
        () => comm.bcast(array(comm.rank === 3 ? 1 : 2)),
        () => comm.bcast(array(comm.rank === 3 ? 3 : 2)),
      ].map((call) => {
        try {
          call();
          return "ok";
        } catch (error) {
          return (error.code ?? error.name).replace("MPI_ERR_", "");
        }
      });
      return [...outcomes, comm.values.allreduce(comm.rank, SUM)];
    });
    const bystander = ["NOT_SAME", "NOT_SAME", "NOT_SAME", "ok", "ok", 10];
    t.deepEqual(results[0], bystander);
    t.deepEqual(results[3], ["RangeError", "RangeError", "RangeError", "TRUNCATE", "NOT_SAME", 10]);
    // On one machine, rank 4 receives the broadcast through rank 3. On two machines it does not.
    const [together] = await onRanks(5, (comm) => comm.splitType("shared").size === 5);
    const outcome = together ? "NOT_SAME" : "ok";
    t.deepEqual(results[4].slice(3), [outcome, outcome, 10]);
  },
);

test.serial("an operator may itself run a collective", async (t) => {
  const results = await onRanks(3, (comm, { Op, SUM, selfComm }) => {
    const nested = Op.create((input, inout) => {
      const copy = new Float64Array(1);
      selfComm().allreduce(input, copy, SUM);
      inout[0] += copy[0];
    });
    const total = new Float64Array(1);
    comm.allreduce(Float64Array.of(comm.rank + 1), total, nested);
    return total[0];
  });
  t.deepEqual(results, [6, 6, 6]);
});

test.serial(
  "collectives can be awaited, and advance while a rank waits for something else",
  async (t) => {
    const results = await onRanks(3, async (comm, { SUM }) => {
      const total = new Int32Array(1);
      const request = comm.iallreduce(Int32Array.of(comm.rank), total, SUM);
      if (comm.rank === 1) comm.recv(new Uint8Array(0), 0);
      await request;
      if (comm.rank === 0) comm.send(new Uint8Array(0), 1);
      await comm.ibarrier();
      return [total[0], await comm.values.iallreduce(comm.rank, SUM)];
    });
    t.deepEqual(results, Array(3).fill([3, 3]));
  },
);

test.serial("an array that is transferred in mid-collective fails the request", async (t) => {
  const results = await onRanks(2, (comm, { SUM }) => {
    const total = new Float64Array(4);
    const start = () => comm.iallreduce(new Float64Array(4), total, SUM);
    const early = comm.rank === 0 ? start() : undefined;
    if (early) structuredClone(total, { transfer: [total.buffer] });
    comm.barrier();
    try {
      return (early ?? start()).wait();
    } catch (error) {
      return error.code;
    }
  });
  t.deepEqual(results, ["MPI_ERR_BUFFER", undefined]);
});

test.serial("a repeated collective's two buffers may lie anywhere in one array", async (t) => {
  const results = await onRanks(2, (comm, { SUM }) =>
    [
      [0, 2],
      [0, 4],
      [4, 1],
    ].map(([from, to]) => {
      const data = new Int32Array(6);
      data.set([1 + comm.rank, 10], from);
      comm.allreduce({ data, offset: from, count: 2 }, { data, offset: to, count: 2 }, SUM);
      return [...data.fill(0, from, from + 2)];
    }),
  );
  const expected = [
    [0, 0, 3, 20, 0, 0],
    [0, 0, 0, 0, 3, 20],
    [0, 3, 20, 0, 0, 0],
  ];
  t.deepEqual(results, [expected, expected]);
});

test.serial("a reduce's ignored argument may differ from one call to the next", async (t) => {
  const [sums] = await onRanks(8, (comm, { SUM }) => {
    const [own, sum] = [new Float64Array(1), new Float64Array(1)];
    return [null, null, { data: sum, count: 0 }, undefined, null].map((ignored, round) => {
      comm.barrier();
      own[0] = 10 ** round;
      // Rank 4 then has the part of one child, and waits for that of another.
      const delay = { 4: 30, 5: 10, 6: 60 }[comm.rank] ?? 0;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay);
      comm.reduce(own, comm.rank === 0 ? sum : ignored, SUM, 0);
      return sum[0];
    });
  });
  t.deepEqual(sums, [8, 80, 800, 8000, 80_000]);
});
