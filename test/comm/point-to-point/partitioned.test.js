import test from "ava";
import { startRanks } from "../../support/mpirun.js";
import { onRanks } from "../../support/ranks.js";
import { withThreads } from "../../support/threads.js";

test("the ends may cut the data differently, in any order and over many runs", async (t) => {
  const wrong = await onRanks(2, async (comm, mpi) => {
    const wrong = [];
    // Each case has the numbers in all, the two ends' partitions, and the receiver's stride.
    const cases = [
      [12, 4, 4, 1],
      [12, 3, 4, 1],
      [12, 1, 12, 1],
      [0, 2, 3, 1],
      [60_000, 3, 2, 1],
      [12, 4, 2, 2],
      [60_000, 4, 3, 2],
      [3000, 3000, 1, 1],
    ];
    for (const [length, sent, received, stride] of cases) {
      const data = new Float64Array(comm.rank === 0 ? length : length * stride);
      const each = length / received;
      const type = mpi.FLOAT64.vector(each, 1, stride).resized(0, 8 * each * stride);
      const request =
        comm.rank === 0
          ? comm.psendInit(data, sent, 1, 7)
          : comm.precvInit({ data, type, count: received }, received, 0, 7);
      for (let run = 1; run <= 3; run++) {
        mpi.startAll([request]);
        if (comm.rank === 0) {
          data.forEach((_, at) => (data[at] = run * 1e6 + at));
          const backwards = Array.from({ length: sent }, (_, index) => sent - 1 - index);
          if (run === 1) backwards.forEach((partition) => request.pready(partition));
          else if (run === 2) request.preadyList(backwards);
          else request.preadyRange(0, sent - 1);
        }
        const status = run === 2 ? await request : request.wait();
        if (comm.rank === 0) continue;
        const right = data.every(
          (number, at) => number === (at % stride ? 0 : run * 1e6 + at / stride),
        );
        if (!right || `${[status.source, status.tag, status.bytes]}` !== `0,7,${8 * length}`)
          wrong.push([length, sent, received, run]);
      }
      request.free();
    }
    return wrong;
  });
  t.deepEqual(wrong, [[], []]);
});

test("a partition can be read while later ones are not yet ready", async (t) => {
  const [, seen] = await onRanks(2, (comm) => {
    const data = comm.rank === 0 ? Int32Array.of(1, 2, 3, 4, 5, 6) : new Int32Array(6);
    if (comm.rank === 0) {
      const request = comm.psendInit(data, 3, 1);
      request.start();
      request.preadyRange(1, 2);
      comm.barrier();
      request.pready(0);
      return void request.wait();
    }
    const request = comm.precvInit(data, 2, 0);
    const seen = [request.parrived(0), request.wait().source];
    request.start();
    while (!request.parrived(1));
    seen.push([...data.slice(3)], request.parrived(0), request.test());
    comm.barrier();
    request.wait();
    return [...seen, request.parrived(0), [...data]];
  });
  t.deepEqual(seen, [true, -1, [4, 5, 6], false, false, true, [1, 2, 3, 4, 5, 6]]);
});

test("requests pair in the order of their creation, apart from other messages", async (t) => {
  const got = await onRanks(2, (world, mpi) => {
    const comm = world.dup();
    const peer = 1 - comm.rank;
    const other = comm.values.irecv();
    const arrays = [0, 1].map(() => new Int32Array(1));
    const receives = arrays.map((array) => comm.precvInit(array, 1, peer, 5));
    const sends = [10, 20].map((number) =>
      comm.psendInit(Int32Array.of(number + comm.rank), 1, peer, 5),
    );
    comm.barrier();
    const early = other.test();
    comm.barrier();
    comm.values.send("plain", peer, 5);
    comm.free();
    mpi.startAll([...receives, ...sends].reverse());
    sends[1].pready(0);
    sends[0].pready(0);
    mpi.waitAll([...receives, ...sends]);
    return [early, other.wait(), ...arrays.map(([number]) => number)];
  });
  t.deepEqual(got, [
    [false, "plain", 11, 21],
    [false, "plain", 10, 20],
  ]);
});

test("threads fill and read partitions in parallel", async (t) => {
  const sums = await withThreads(onRanks)(2, (comm, mpi, start) => {
    const [partitions, each] = [6, 5000];
    const data = new Float64Array(new SharedArrayBuffer(8 * partitions * each));
    const sends = comm.rank === 0;
    const request = sends ? comm.psendInit(data, partitions, 1) : comm.precvInit(data, 2, 0);
    const work = (world, mpi, handle, data, thread, run, sends) => {
      const partitions = mpi.attachPartitions(handle);
      const each = data.length / partitions.partitions;
      let sum = 0;
      for (let partition = thread; partition < partitions.partitions; partition += 2) {
        const part = data.subarray(partition * each, (partition + 1) * each);
        if (sends) {
          part.fill(run + partition);
          partitions.pready(partition);
        } else {
          while (!partitions.parrived(partition));
          sum += part.reduce((total, number) => total + number);
        }
      }
      return sum;
    };
    return [1, 2].map((run) => {
      request.start();
      const threads = [0, 1].map((thread) =>
        start(work, request.share(), data, thread, run, sends),
      );
      request.wait();
      return threads.map((thread) => thread.join() / each);
    });
  });
  t.deepEqual(sums[1], [
    [6, 15],
    [9, 18],
  ]);
});

test("misuse is refused, and loses nothing", async (t) => {
  const got = await onRanks(2, (comm, mpi) => {
    const codeOf = (call) => {
      try {
        return call() ?? "ok";
      } catch (error) {
        return error.code.slice(8);
      }
    };
    const ints = (length) => new Int32Array(length);
    const pair = (length, tag) =>
      comm.rank === 0
        ? comm.psendInit(ints(4), 2, 1, tag)
        : comm.precvInit(ints(length), 2, 0, tag);
    const [fits, short, long] = [pair(4, 0), pair(2, 1), pair(6, 2)];
    const codes = [codeOf(() => fits.pready(0))];
    mpi.startAll([fits, short, long]);
    codes.push(...[short, long, short].map((each) => codeOf(() => void each.wait())));
    if (comm.rank === 0) {
      const calls = [
        () => fits.pready(2),
        () => fits.preadyList([0, 0]),
        () => fits.preadyRange(1, 0),
        () => fits.parrived(0),
        () => fits.cancel(),
        () => fits.preadyRange(0, 1),
        () => fits.pready(1),
        () => comm.psendInit(ints(4), 3, 1),
        () => comm.psendInit(ints(4), 0, 1),
        () => comm.precvInit(ints(4), 2, mpi.ANY_SOURCE),
        () => comm.precvInit(ints(4), 2, 1, mpi.ANY_TAG),
        () => mpi.attachPartitions({}),
      ];
      codes.push(...calls.map(codeOf));
    }
    fits.wait();
    const nowhere = [
      comm.psendInit(ints(2), 2, mpi.PROC_NULL),
      comm.precvInit(ints(2), 2, mpi.PROC_NULL),
    ];
    mpi.startAll(nowhere);
    nowhere[0].pready(1);
    codes.push(nowhere[1].parrived(0), mpi.waitAll(nowhere)[1].source === mpi.PROC_NULL);
    return codes.join(" ");
  });
  t.deepEqual(got, [
    "REQUEST TRUNCATE COUNT TRUNCATE ARG REQUEST ARG REQUEST REQUEST ok REQUEST COUNT ARG RANK TAG REQUEST true true",
    "REQUEST TRUNCATE COUNT TRUNCATE true true",
  ]);
});

test("a partition that is never marked is reported as a deadlock", async (t) => {
  const { ended } = startRanks(
    t,
    2,
    `const data = new Int32Array(3);
    const request = rank === 0 ? world.psendInit(data, 3, 1, 9) : world.precvInit(data, 1, 0, 9);
    request.start();
    if (rank === 0) request.preadyList([0, 2]);
    request.wait();`,
    { env: { MPI_DEADLOCK: "0.25" } },
  );
  const { code, stderr } = await ended;
  t.not(code, 0);
  t.regex(stderr, /to mark partition 1 ready/);
  t.regex(stderr, /a message from rank 0 with tag 9 on MPI_COMM_WORLD/);
});

test("polling for a partition of a rank that has ended throws", async (t) => {
  const { ended } = startRanks(
    t,
    2,
    `if (rank === 1) {
      const request = world.precvInit(new Int32Array(1), 1, 0);
      request.start();
      try { while (!request.parrived(0)); } catch (error) { console.log(error.code); }
    }`,
  );
  t.like(await ended, { code: 0, stdout: "MPI_ERR_EXITED\n" });
});
