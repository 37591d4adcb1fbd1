import test from "ava";
import fc from "fast-check";
import { onRanks } from "../../support/ranks.js";

/** Lengths in 32-bit words, on both sides of each limit between protocols. */
const LENGTHS = [1, 10, 11, 300, 4096, 4097, 60_000];
const SENDS = ["plain", "described", "gapped", "synchronous", "persistent"];
const RECEIVES = ["blocking", "described", "gapped", "nonblocking", "tested", "awaited", "probed"];
/** What a rank does between two calls. All but the first make one path take over from the other. */
const INTERRUPTIONS = ["none", "none", "none", "iprobe", "cancel", "allreduce", "stall"];

function streams(size) {
  const message = fc.record({
    tag: fc.nat(2),
    length: fc.constantFrom(...LENGTHS),
    send: fc.constantFrom(...SENDS),
    receive: fc.constantFrom(...RECEIVES),
    anyTag: fc.boolean(),
    turn: fc.nat(1000),
    interruption: fc.constantFrom(...INTERRUPTIONS),
  });
  return fc.sample(fc.array(message, { minLength: 100, maxLength: 300 }), {
    seed: size,
    numRuns: 3,
  });
}

/**
 * The receives in the order in which they are posted, each with the index of the message that MPI's
 * rule gives it: the oldest one that is left with its tag. Every message finds a receive, because
 * a receive takes any tag only if the oldest message of all is the one that it would get anyway.
 */
function model(messages) {
  const left = messages.map((_, index) => index);
  const late = (message, index) => index + (message.turn % 20);
  const order = [...left].sort((a, b) => late(messages[a], a) - late(messages[b], b));
  return order.map((index) => {
    const { tag, anyTag, receive, interruption } = messages[index];
    const at = left.findIndex((other) => messages[other].tag === tag);
    return {
      tag: anyTag && at === 0 ? -1 : tag,
      receive,
      interruption,
      gets: left.splice(at, 1)[0],
    };
  });
}

/** Each rank sends the stream to the next, and receives it from the one before. */
async function passAround(world, mpi, messages, receives, shareAt) {
  const comm = world.dup();
  const next = (comm.rank + 1) % comm.size;
  const previous = (comm.rank + comm.size - 1) % comm.size;
  const gapped = (data) => ({ data, type: mpi.INT32.vector(data.length >> 1, 1, 2) });
  const interrupt = (kind, index) => {
    if (kind === "iprobe") comm.iprobe(previous, 77);
    if (kind === "cancel") comm.irecv(new Int8Array(1), previous, 77).cancel();
    if (kind === "stall" && index % 8 === 0 && index % comm.size === comm.rank)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 45);
    if (kind !== "allreduce") return;
    const sums = new Int32Array(index % 2 ? 1 : 20_000).fill(index);
    comm.allreduce(mpi.IN_PLACE, sums, mpi.SUM);
    if (sums.some((sum) => sum !== index * comm.size)) throw new Error(`wrong sum at ${index}`);
  };
  const sends = [];
  const send = ({ tag, length, send: how }, index) => {
    const data = new Int32Array(how === "gapped" ? 2 * length : length).fill(index);
    const forms = { gapped: gapped(data), described: { data, count: length } };
    const method = { synchronous: "issend", persistent: "sendInit" }[how] ?? "isend";
    sends.push(comm[method](forms[how] ?? data, next, tag));
    if (how === "persistent") sends.at(-1).start();
  };

  const arrivals = [];
  for (const [index, { tag, receive: how, interruption, gets }] of receives.entries()) {
    // The sends stay a little ahead, so that some messages are expected and some are not.
    for (let at; (at = sends.length) <= gets;) send(messages[at], at);
    interrupt(interruption, index);
    if (index === shareAt) comm.share();
    const data = new Int32Array(how === "gapped" ? 120_000 : 60_000).fill(-1);
    let status;
    if (how === "blocking") status = comm.recv(data, previous, tag);
    else if (how === "described") status = comm.recv({ data, offset: 0 }, mpi.ANY_SOURCE, tag);
    else if (how === "gapped") status = comm.recv(gapped(data), previous, tag);
    else if (how === "probed") status = comm.mprobe(previous, tag).recv(data);
    else status = comm.irecv(data, previous, tag);
    if (how === "tested") while (!status.test());
    if (how === "awaited") await status;
    arrivals.push({ data, status, stride: how === "gapped" ? 2 : 1 });
  }
  mpi.waitAll(sends);
  return arrivals.map(({ data, status, stride }) => {
    const { source, tag, bytes } = status.wait?.() ?? status;
    const last = (bytes / 4 - 1) * stride;
    return [data[0], data[last], data[last + 1] ?? -1, source === previous, tag, bytes / 4].join();
  });
}

for (const [size, shareAt] of [[1], [2], [3], [5], [4, 50]]) {
  const title = shareAt ? "while the ranks become multithreaded" : "as the two paths take turns";
  test(`a stream keeps its order on ${size} ranks, ${title}`, async (t) => {
    for (const messages of streams(size).slice(0, shareAt ? 1 : 3)) {
      const receives = model(messages);
      const expected = receives.map(({ gets }) =>
        [gets, gets, -1, true, messages[gets].tag, messages[gets].length].join(),
      );
      t.deepEqual(
        await onRanks(size, passAround, messages, receives, shareAt),
        Array(size).fill(expected),
      );
    }
  });
}

test("a collective that the scheduler takes over at any point gives the same result", async (t) => {
  const faults = await onRanks(6, (world, mpi) => {
    const comm = world.dup();
    const { rank, size } = comm;
    const faults = [];
    for (let round = 0; round < 24; round++) {
      const length = size * [1, 700, 5000][round % 3];
      const own = Float64Array.from({ length }, (_, i) => i + rank + round);
      const [sums, blocks, prefix] = [0, 1, 2].map(() => new Float64Array(length));
      // Only the scheduler can complete this receive, so its message stops the fast path.
      const pending = comm.values.irecv((rank + 1) % size);
      const calls = [
        () => comm.allreduce(mpi.IN_PLACE, sums.fill(rank + round), mpi.SUM),
        () => comm.alltoall(own, blocks),
        () => comm.scan(own, prefix, mpi.MAX),
      ];
      for (const [index, call] of calls.entries()) {
        if (index === (round + rank) % 3) comm.values.send(round, (rank + size - 1) % size);
        call();
      }
      const block = length / size;
      const right =
        pending.wait() === round &&
        sums.every((sum) => sum === size * round + (size * (size - 1)) / 2) &&
        blocks.every((x, i) => x === rank * block + (i % block) + Math.floor(i / block) + round) &&
        prefix.every((x, i) => x === own[i]);
      if (!right) faults.push(round);
    }
    return faults;
  });
  t.deepEqual(faults, Array(6).fill([]));
});

/**
 * Rank 0 holds unexpected messages and posts their receives while it has a backlog, so that the fast
 * path cannot match them at once. It drains the backlog without receiving, and goes on as `ending` says.
 */
async function matchLate(world, mpi, ending) {
  const comm = world.dup();
  const window = comm.allocateSharedWindow(Int32Array, 1);
  const step = window.sharedQuery(0);
  const reach = (wanted, meanwhile) => {
    while (Atomics.load(step, 0) < wanted) meanwhile?.();
  };
  const [one, filler] = [new Int32Array(1), new Uint8Array(16384)];
  let outcome;
  if (comm.rank === 1) {
    const large = comm.isend(new Uint8Array(50_000), 0, 3);
    for (const [tag, ...data] of [
      [1, 1],
      [2, 1, 1],
      [9, 0],
      [1, 2],
      [2, 2],
    ])
      comm.send(Int32Array.from(data), 0, tag);
    Atomics.store(step, 0, 1);
    reach(2);
    for (let count = 0; count < 40; count++) comm.recv(filler, 0, 5);
    Atomics.store(step, 0, 3);
    if (ending !== "busy") large.free();
    for (let done = ending !== "busy"; !done; comm.recv(one, 0, 6))
      comm.send(Int32Array.of((done = large.test())), 0, 6);
  } else {
    reach(1);
    comm.recv(one, 1, 9);
    for (let count = 0; count < 40; count++) comm.isend(filler, 1, 5);
    const arrays = [new Int32Array(1), new Int32Array(1), new Uint8Array(50_000)];
    const post = (index) => comm.irecv(arrays[index], 1, index + 1);
    const first = post(ending === "busy" ? 2 : 0);
    const second = {
      awaited: () => first.then(),
      truncated: () => post(1),
      busy: () => comm.values.irecv(1, 77),
    }[ending]();
    Atomics.store(step, 0, 2);
    reach(3, () => comm.send(one, mpi.PROC_NULL));
    if (ending === "awaited")
      outcome = (comm.recv(one, 1, 1), await second, [arrays[0][0], one[0]]);
    if (ending === "truncated")
      outcome =
        (first.wait(),
        await second.then(
          () => "no error",
          ({ code }) => code,
        ));
    if (ending === "busy") {
      do (comm.recv(one, 1, 6), comm.send(one, 1, 6));
      while (one[0] === 0);
      second.cancel();
    }
    outcome ??= first.wait().bytes;
    if (ending !== "busy") post(2).wait();
  }
  window.free();
  return outcome;
}

if (!process.env.TEST_TRANSPORT) {
  test("a held message goes to the oldest receive, even one that was posted under a backlog", async (t) => {
    t.deepEqual((await onRanks(2, matchLate, "awaited"))[0], [1, 2]);
    t.is((await onRanks(2, matchLate, "truncated"))[0], "MPI_ERR_TRUNCATE");
    t.is((await onRanks(2, matchLate, "busy"))[0], 50_000);
  });
}

test("a call is checked in full, also after one like it has succeeded", async (t) => {
  const [codes] = await onRanks(1, (world, mpi) => {
    const comm = world.dup();
    const [one, other] = [new Float64Array(2), new Float64Array(2)];
    const gone = new Float64Array(2);
    structuredClone(gone.buffer, { transfer: [gone.buffer] });
    comm.allreduce(one, other, mpi.SUM);
    const codeOf = (call) => {
      comm.send(one, 0);
      try {
        call();
      } catch (error) {
        comm.recv(other, 0);
        return error.code;
      }
    };
    const calls = ["send", "isend", "recv", "irecv"].flatMap((method) => [
      ...["0", 0.5, 1, -3, 2 ** 32, NaN, 0n].map((peer) => () => comm[method](one, peer, 0)),
      ...["0", 0.5, -2, 2 ** 31, 2 ** 32, NaN, null].map((tag) => () => comm[method](one, 0, tag)),
      ...[new DataView(one.buffer), one.buffer, [1, 2], gone].map(
        (data) => () => comm[method](data, 0, 0),
      ),
    ]);
    return [
      ...calls,
      () => comm.allreduce(one, one, mpi.SUM),
      () => comm.allreduce(one, new BigInt64Array(2), mpi.SUM),
      () => comm.allreduce(one, other, mpi.BAND),
      () => comm.allreduce(gone, other, mpi.SUM),
    ].map((call) => codeOf(call)?.slice("MPI_ERR_".length));
  });
  const ofMethod = [...Array(7).fill("RANK"), ...Array(7).fill("TAG"), ...Array(4).fill("BUFFER")];
  t.deepEqual(codes, [...Array(4).fill(ofMethod).flat(), "BUFFER", "TYPE", "OP", "BUFFER"]);
});

test("the counts of a ring stay right over more than 2 GiB on one path", async (t) => {
  const [, faults] = await onRanks(2, (comm, mpi) => {
    const data = new Int32Array(4096);
    const gapped = { data, type: mpi.INT32.vector(2048, 1, 2) };
    let faults = 0;
    for (const [count, form] of [
      [1, gapped],
      [140_000, data],
      [200, gapped],
    ]) {
      for (let index = 0; index < count; index++) {
        if (comm.rank === 0) ((data[0] = index), comm.send(form, 1));
        else if ((comm.recv(form, 0), data[0] !== index)) faults++;
      }
    }
    return faults;
  });
  t.is(faults, 0);
});
