import test from "ava";
import fc from "fast-check";
import { Group } from "#source/comm/group.js";
import { onRanks } from "../support/ranks.js";

const onFive = (body, ...args) => onRanks(5, body, ...args);
const everywhere = (value) => Array(5).fill(value);

test("group algebra matches operations on lists", (t) => {
  const members = fc.uniqueArray(fc.nat(9));
  const property = fc.property(members, members, (a, b) => {
    const [first, second] = [a, b].map((list) => Group.of(Int32Array.from(list), 3));
    const placeIn = (list) => (member) =>
      list.includes(member) ? list.indexOf(member) : undefined;
    const union = [...new Set([...a, ...b])];
    t.deepEqual([...first.union(second).members], union);
    t.is(first.union(second).rank, placeIn(union)(3));
    t.deepEqual(
      [...first.intersection(second).members],
      a.filter((member) => b.includes(member)),
    );
    t.deepEqual(
      [...first.difference(second).members],
      a.filter((member) => !b.includes(member)),
    );
    t.deepEqual(first.translateRanks([...a.keys()], second), a.map(placeIn(b)));
    t.is(
      first.compare(first.incl([...a.keys()].reverse())),
      a.length < 2 ? "identical" : "similar",
    );
    t.is(first.compare(second) === "unequal", union.length > Math.min(a.length, b.length));
  });
  fc.assert(property, { seed: 5 });
});

test("ranges pick ranks, and bad ones are refused", (t) => {
  const group = Group.of(Int32Array.of(0, 1, 2, 3, 4, 5, 6), 0);
  t.deepEqual(
    [
      ...group.rangeIncl([
        [6, 1, -2],
        [0, 1],
      ]).members,
    ],
    [6, 4, 2, 0, 1],
  );
  t.deepEqual([...group.rangeExcl([[0, 7, 3]]).members], [1, 2, 4, 5]);
  t.throws(() => group.incl([1, 1]), { code: "MPI_ERR_RANK", message: /twice/ });
  t.throws(() => group.excl([7]), { code: "MPI_ERR_RANK" });
  t.throws(() => group.rangeIncl([[0, 1e12]]), { code: "MPI_ERR_RANK" });
  for (const range of [[0, 3, 0], [3, 3, 0], [3, 0], [1]]) {
    t.throws(() => group.rangeIncl([range]), { code: "MPI_ERR_ARG" });
  }
  group.free();
  t.throws(() => group.incl([]), { code: "MPI_ERR_GROUP" });
});

test("split orders by key and then by rank, for random colours", async (t) => {
  const choice = fc.tuple(fc.constantFrom(0, 1, 2 ** 40, null), fc.integer({ min: -1, max: 1 }));
  const cases = fc.sample(fc.array(choice, { minLength: 5, maxLength: 5 }), {
    seed: 6,
    numRuns: 40,
  });
  const results = await onFive(
    (comm, _, cases) =>
      cases.map((choices) => {
        const part = comm.split(...choices[comm.rank]);
        return part && [part.rank, part.values.allgather(comm.rank)];
      }),
    cases,
  );
  cases.forEach((choices, i) => {
    choices.forEach(([color], rank) => {
      const fellows = [0, 1, 2, 3, 4].filter((other) => choices[other][0] === color);
      fellows.sort((a, b) => choices[a][1] - choices[b][1]);
      t.deepEqual(results[rank][i], color === null ? null : [fellows.indexOf(rank), fellows]);
    });
  });
});

test("duplicates keep their messages apart, also when made without blocking", async (t) => {
  const results = await onFive(async (comm) => {
    const [first, second] = [comm.idup(), comm.idup()];
    const blocking = comm.dup();
    const comms = [comm, blocking, await second, first.wait()];
    const sends = comms.map((each, i) => each.values.isend(i, (comm.rank + 1) % 5));
    const received = comms.toReversed().map((each) => each.values.recv());
    await Promise.all(sends);
    return received;
  });
  t.deepEqual(results, everywhere([3, 2, 1, 0]));
});

test("contexts do not run out", async (t) => {
  const [size] = await onRanks(1, (comm, mpi) => {
    let last = comm;
    for (let i = 0; i < 70_000; i++) last = last.dup();
    return last.values.allreduce(1, mpi.SUM);
  });
  t.is(size, 1);
});

test("create, createGroup, splitType and compare", async (t) => {
  const results = await onFive((comm, mpi) => {
    const { rank, group } = comm;
    const membersOf = (made) => made && made.values.allgather(rank);
    const disjoint = group.incl(rank === 2 ? [] : rank < 2 ? [1, 0] : [3, 4]);
    // Overlapping groups are created in turn with one tag, while a wildcard receive is pending.
    const bystander = comm.values.irecv();
    const overlapping = [
      [0, 1],
      [0, 2],
      [4, 0, 1],
    ].map((ranks) =>
      ranks.includes(rank) ? membersOf(comm.createGroup(group.incl(ranks))) : null,
    );
    comm.values.send("mine", rank);
    const others = [comm, comm.dup(), comm.splitType("shared", -rank), mpi.selfComm()];
    return {
      created: membersOf(comm.create(disjoint)),
      overlapping,
      rest: [bystander.wait(), comm.splitType(null), comm.createGroup(mpi.GROUP_EMPTY)],
      compared: others.map((other) => comm.compare(other)),
    };
  });
  t.deepEqual(
    results.map(({ created }) => created),
    [[1, 0], [1, 0], null, [3, 4], [3, 4]],
  );
  t.deepEqual(results[0].overlapping, [
    [0, 1],
    [0, 2],
    [4, 0, 1],
  ]);
  t.deepEqual(
    results.map(({ rest }) => rest),
    everywhere(["mine", null, null]),
  );
  t.deepEqual(results[3].compared, ["identical", "congruent", "similar", "unequal"]);
});

test("intercommunicators carry messages, and can be duplicated, split and merged", async (t) => {
  const results = await onFive(async (comm) => {
    const odd = comm.rank % 2;
    const inter = comm.split(odd).createIntercomm(1, comm, odd ? 2 : 3, 7);
    const remoteOf = (made) => made && made.values.allgather(comm.rank);
    const orderOf = (high) => inter.merge(high).values.allgather(comm.rank);
    return {
      shape: [inter.isInter, inter.rank, inter.size, inter.remoteSize, inter.compare(inter.dup())],
      remote: inter.remoteGroup.translateRanks([0, 1], comm.group),
      echoed: inter.rank < 2 ? inter.values.sendrecv(comm.rank, inter.rank, inter.rank) : null,
      duplicated: [remoteOf(inter.dup()), remoteOf(await inter.idup())],
      split: remoteOf(inter.split(inter.rank)),
      created: remoteOf(inter.create(inter.group.incl(odd ? [1] : [2, 0]))),
      merged: [orderOf(odd === 1), orderOf(odd === 0), orderOf(true)],
    };
  });
  const column = (key) => results.map((result) => result[key]);
  t.deepEqual(results[3].shape, [true, 1, 2, 3, "congruent"]);
  t.deepEqual(results[4].remote, [1, 3]);
  t.deepEqual(column("echoed"), [1, 0, 3, 2, null]);
  t.deepEqual(results[1].duplicated, [
    [0, 2, 4],
    [0, 2, 4],
  ]);
  t.deepEqual(column("split"), [[1], [0], [3], [2], null]);
  t.deepEqual(column("created"), [[3], null, null, [4, 0], [3]]);
  t.deepEqual(
    column("merged"),
    everywhere([
      [0, 2, 4, 1, 3],
      [1, 3, 0, 2, 4],
      [0, 2, 4, 1, 3],
    ]),
  );
});

test("an intercommunicator's idup may overlap its other nonblocking collectives", async (t) => {
  const results = await onFive((comm, mpi) => {
    const odd = comm.rank % 2;
    const inter = comm.split(odd).createIntercomm(1, comm, odd ? 2 : 3, 7);
    const started = [0, 1, 2].flatMap(() => [inter.values.iallreduce(1, mpi.SUM), inter.idup()]);
    return mpi.waitAll(started).map((result) => result.remoteSize ?? result);
  });
  t.deepEqual(
    results,
    [2, 3, 2, 3, 2].map((others) => new Array(6).fill(others)),
  );
});

test("attributes are copied by dup and deleted by free, replacement and disposal", async (t) => {
  const [result] = await onRanks(1, (comm, { Keyval, KEYVALS }) => {
    const log = [];
    const key = Keyval.create({
      copy: (value) => `${value}'`,
      delete: (value, owner) => log.push(`${owner.name}: ${value}`),
    });
    const first = Object.assign(comm.dup(), { name: "first" });
    first.setAttribute(key, "a");
    const pending = first.idup();
    first.setAttribute(key, "b");
    const second = pending.wait();
    const unsplit = first.split(0).getAttribute(key);
    key.free();
    first.free();
    for (const each of [first, second, comm]) each[Symbol.dispose]();
    return [
      log,
      unsplit,
      comm.name,
      comm.getAttribute(KEYVALS.TAG_UB),
      comm.getAttribute(KEYVALS.WTIME_IS_GLOBAL),
    ];
  });
  t.deepEqual(result, [
    ["first: a", "first: b", ": a'"],
    undefined,
    "MPI_COMM_WORLD",
    2 ** 31 - 1,
    true,
  ]);
});

test("bad input throws on every rank, and the communicator stays usable", async (t) => {
  const results = await onFive((comm, mpi) => {
    const freed = comm.dup();
    freed.free();
    const half = comm.split(comm.rank % 2);
    const cases = [
      ["ARG", () => comm.split(-1)],
      ["ARG", () => comm.split(0, 0.5)],
      ["ARG", () => comm.splitType("socket")],
      ["GROUP", () => comm.create([0])],
      ["GROUP", () => half.create(comm.group)],
      ["TAG", () => comm.createGroup(comm.group, -1)],
      ["COMM", () => freed.dup()],
      ["COMM", () => freed.free()],
      ["COMM", () => comm.compare(freed)],
      ["COMM", () => comm.free()],
      ["COMM", () => mpi.selfComm().free()],
      ["RANK", () => half.createIntercomm(3, comm, 0)],
      ["RANK", () => half.createIntercomm(0, comm, 5)],
      ["COMM", () => half.createIntercomm(0, null, 0)],
      ["COMM", () => comm.createIntercomm(0, comm, 0)],
      ["KEYVAL", () => comm.setAttribute(mpi.KEYVALS.TAG_UB, 1)],
      ["TOPOLOGY", () => comm.cart({ dims: [2, 3] })],
      ["DIMS", () => comm.cart({ dims: [0, 3] })],
      ["DIMS", () => comm.cart({ dims: [5], periods: [true, true] })],
      ["ARG", () => comm.cart()],
      ["ARG", () => comm.cart({ dims: [5] }).rankOf([5])],
      ["DIMS", () => comm.cart({ dims: [5] }).shift(1)],
      ["RANK", () => comm.cart({ dims: [5] }).coords(5)],
      ["RANK", () => comm.graph({ adjacency: [[1], [2]] })],
      ["TOPOLOGY", () => comm.graph({ adjacency: [[1], [], [], [], []] }).neighborAllgather()],
      ["RANK", () => comm.distGraph({ edges: [{ source: 0, dest: 5 }] })],
      ["ARG", () => comm.distGraphAdjacent({ sources: [0], destinations: [], sourceWeights: [] })],
    ];
    const wrong = cases.flatMap(([code, call]) => {
      try {
        call();
      } catch (error) {
        if (error.code === `MPI_ERR_${code}`) return [];
      }
      return String(call);
    });
    return [wrong, comm.dup().values.allreduce(1, mpi.SUM)];
  });
  t.deepEqual(results, everywhere([[], 5]));
});

test("every class of communicator can be shared with another thread", async (t) => {
  const results = await onRanks(
    2,
    async (comm, mpi, library) => {
      const { Worker } = process.getBuiltinModule("node:worker_threads");
      const comms = [
        Object.assign(comm.split(0, -comm.rank), { name: "reversed" }),
        mpi.selfComm().createIntercomm(0, comm, 1 - comm.rank),
        comm.cart({ dims: [1, 2] }),
        comm.graph({ adjacency: [[1], [0]] }),
        comm.distGraph({ edges: [{ source: comm.rank, dest: 0 }] }),
      ];
      const request = mpi.grequestStart({ query: () => "completed" });
      const awaited = mpi.grequestStart({ query: () => "awaited" });
      const thread = async () => {
        const { parentPort, workerData } = process.getBuiltinModule("node:worker_threads");
        const mpi = await import(workerData.library);
        const seen = workerData.handles
          .map(mpi.attach)
          .map((each) => [
            ["Intercomm", "CartComm", "GraphComm", "DistGraphComm"].find(
              (name) => each instanceof mpi[name],
            ),
            each.dims ?? each.adjacency ?? each.destinations ?? each.name,
            each.dup().values.allgather(each.rank),
          ]);
        mpi.grequestComplete(workerData.requests[0]);
        parentPort.once("message", () => mpi.grequestComplete(workerData.requests[1]));
        parentPort.postMessage(seen);
      };
      const handles = comms.map((each) => each.share());
      const workerData = { library, handles, requests: [request.share(), awaited.share()] };
      const worker = new Worker(`(${thread})()`, { eval: true, workerData });
      const [seen, ended] = ["message", "exit"].map(
        (event) => new Promise((resolve) => worker.once(event, resolve)),
      );
      const blocked = request.wait();
      setTimeout(() => worker.postMessage("go"), 20);
      return [await seen, blocked, await awaited, await ended];
    },
    import.meta.resolve("actor-mpi"),
  );
  const seen = [
    [undefined, "reversed", [0, 1]],
    ["Intercomm", "", [0]],
    ["CartComm", [1, 2], [0, 1]],
    ["GraphComm", [[1], [0]], [0, 1]],
    ["DistGraphComm", [0], [0, 1]],
  ];
  t.deepEqual(results, Array(2).fill([seen, "completed", "awaited", 0]));
});
