// The relay over libfabric's software providers, on loopback, with this thread as every rank.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import test from "ava";
import fc from "fast-check";
import { addon } from "#source/native/addon.js";
import { startAppfile } from "../../support/appfiles.js";
import { pattern, startHosts } from "../../support/hosts.js";

function hasLibrary() {
  try {
    addon.loadFabricLibrary("libfabric.so.1");
    return true;
  } catch {
    return false;
  }
}

const withFabric = hasLibrary() ? test.serial : test.skip;
setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");
const MIB = 1 << 20;

async function twoRanks(t, rdma = {}, provider = "tcp") {
  const interconnects = [{ name: "ofi", provider, required: true }];
  const job = await startHosts(t, [[0], [1]], [0, 0], { interconnects, rdma });
  const [sender, receiver] = job.ranks;
  const counts = (rank) => job.hosts[rank].mailboxes.relays.byRank.get(rank).counts();
  async function cross(into, seed) {
    const data = pattern(into.length, seed);
    await job.finish([sender.send(1, data), receiver.receive(0, into)]);
    t.true(data.equals(into));
  }
  return { ...job, sender, receiver, counts, cross };
}

// The two providers differ in how memory is addressed, and in whether there is a descriptor to wait on.
for (const provider of ["tcp", "shm"]) {
  withFabric(`every size crosses in order, both ways, over ${provider}`, async (t) => {
    const { ranks, finish, counts, hosts } = await twoRanks(t, {}, provider);
    const size = fc.oneof(fc.nat(80), fc.nat(20_000), fc.nat(200_000));
    const sizes = [...fc.sample(size, { seed: 3, numRuns: 400 }), 16384, 16385, 9 * MIB, 0];
    const sent = sizes.map(pattern);
    const got = ranks.map(() => sizes.map((bytes) => Buffer.alloc(bytes)));
    await finish([
      ...ranks.flatMap((rank, i) => sent.map((data) => rank.send(1 - i, data))),
      ...ranks.flatMap((rank, i) => got[i].map((data) => rank.receive(1 - i, data))),
    ]);
    t.true(got.every((all) => all.every((data, i) => data.equals(sent[i]))));
    const large = sizes.filter((bytes) => bytes > 16384).reduce((a, b) => a + b);
    t.true(counts(0).writtenBytes >= large);
    t.regex(hosts[0].connections.protocol, new RegExp(`^OFI:${provider}`));
  });
}

withFabric("a receiver that computes holds the sender back, and loses nothing", async (t) => {
  const { sender, receiver, finish, until, counts } = await twoRanks(t);
  const sent = Array.from({ length: 300 }, (_, i) => pattern(16_000, i));
  const sends = sent.map((data) => sender.send(1, data));
  let passes = 0;
  await until(() => counts(0).packets >= 32 && ++passes > 30, [0], 5);
  t.true(counts(0).packetBytes < 2 * MIB);
  const got = sent.map(({ length }) => Buffer.alloc(length));
  await finish([...sends, ...got.map((data) => receiver.receive(0, data))]);
  t.true(got.every((data, i) => data.equals(sent[i])));
});

withFabric("a registration is reused, but never for another array", async (t) => {
  const { cross, counts, until } = await twoRanks(t);
  await (async () => {
    const into = new Uint8Array(MIB);
    await cross(into, 1);
    await cross(into.subarray(1000, 90_000), 2);
  })();
  t.like(counts(1), { registered: 1, reused: 1, pinnedBytes: MIB });
  // The allocator gives each of these the address of the one before.
  for (let seed = 3; seed < 6; seed++) {
    collect();
    await cross(new Uint8Array(MIB), seed);
  }
  t.like(counts(1), { registered: 4, reused: 1 });
  await until(() => (collect(), counts(1).pinnedBytes === 0), undefined, 100);
  t.is(counts(1).expired, 4);
});

withFabric("a registration does not follow its memory through a transfer", async (t) => {
  const { cross, counts } = await twoRanks(t);
  const into = new Uint8Array(MIB);
  await cross(into, 1);
  await cross(structuredClone(into, { transfer: [into.buffer] }), 2);
  t.like(counts(1), { registered: 2, reused: 0 });
});

withFabric("a resizable array is never registered", async (t) => {
  const { cross, counts } = await twoRanks(t);
  const buffer = new ArrayBuffer(MIB, { maxByteLength: MIB });
  await cross(new Uint8Array(buffer), 1);
  buffer.resize(0);
  buffer.resize(MIB);
  await cross(new Uint8Array(buffer), 2);
  t.is(counts(1).registered, 0);
});

withFabric("-ndd keeps nothing registered", async (t) => {
  const { cross, counts } = await twoRanks(t, { deferredDeregistration: false });
  const into = new Uint8Array(MIB);
  await cross(into, 1);
  await cross(into, 2);
  t.like(counts(1), { registered: 2, reused: 0, pinnedBytes: 0 });
});

withFabric("the pin limit evicts registrations, and a larger array is copied", async (t) => {
  const rdma = { physicalMemoryBytes: 10 * MIB, pinPercentage: 50, deferredDeregistration: true };
  const { cross, hosts } = await twoRanks(t, rdma);
  const arrays = [MIB, MIB, MIB, 3 * MIB].map((bytes) => new Uint8Array(bytes));
  for (const [seed, into] of arrays.entries()) await cross(into, seed);
  t.regex(
    hosts[0].connections.summary()[0],
    /^rank 0 over tcp;ofi_rxm on lo: .* 3145728 bytes in 3 remote/,
  );
  t.regex(
    hosts[1].connections.summary()[0],
    /3 made, 0 reused, 1 evicted, 0 expired, 1 refused; at most 2097152 bytes pinned$/,
  );
});

withFabric("arrays that are lost in mid-put fail that message, and no other", async (t) => {
  const { sender, receiver, finish, cross, counts, until } = await twoRanks(t, {
    deferredDeregistration: false,
  });
  const begin = async () => {
    const into = new Uint8Array(32 * MIB);
    const [send, receive] = [sender.send(1, pattern(into.length)), receiver.receive(0, into)];
    await until(() => counts(1).pinnedBytes > 0, [1]);
    return { into, send, receive };
  };
  await cross(new Uint8Array(8), 0);

  const unsent = await begin();
  unsent.send.abandon(new Error("gone"));
  unsent.receive.abandon(new Error("gone"));
  await until(() => counts(1).pinnedBytes === 0, undefined, 10);

  const { into, send, receive } = await begin();
  structuredClone(into.buffer, { transfer: [into.buffer] });
  collect();
  await finish([send, receive]);
  t.is(receive.error.code, "MPI_ERR_BUFFER");
  await cross(new Uint8Array(MIB), 1);
});

withFabric("a rank ends only once its last messages are with the peer", async (t) => {
  const { sender, receiver, hosts, until, finish, problems } = await twoRanks(t);
  const sent = Array.from({ length: 100 }, (_, i) => pattern(100, i));
  for (const data of sent) sender.send(1, data);
  await until(() => sender.relay.finish(), [], 5);
  hosts[0].close();
  const got = sent.map(({ length }) => Buffer.alloc(length));
  await finish(
    got.map((data) => receiver.receive(0, data)),
    [1],
  );
  t.deepEqual([got, receiver.hasEnded(0), problems], [sent, true, []]);
});

withFabric("a peer that closes without finishing is reported as a problem", async (t) => {
  const { cross, hosts, until, sender } = await twoRanks(t);
  await cross(new Uint8Array(8), 0);
  hosts[0].connections.close();
  hosts[1].close();
  let problem;
  await until(() => (problem = sender.relay.nextProblem(10_000)), [0], 5);
  t.like(problem, { peer: 1 });
});

withFabric("packets with the wrong token are dropped, and their sender gives up", async (t) => {
  const { ranks, hosts, sender, receiver, until } = await twoRanks(t);
  const server = createServer({ pauseOnConnect: true }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const middle = [];
  for (const [rank, { relay }] of ranks.entries()) {
    hosts[rank].connections.close();
    middle.push(connect(server.address().port, "127.0.0.1").on("error", () => {}));
    const [socket] = await once(server, "connection");
    relay.adopt(1 - rank, socket._handle.fd, new Uint8Array(0));
    socket.destroy();
  }
  server.close();
  t.teardown(() => middle.forEach((socket) => socket.destroy()));
  const greetings = await Promise.all(middle.map(async (each) => (await once(each, "data"))[0]));
  greetings[1][0] ^= 1;
  greetings.forEach((greeting, rank) => middle[1 - rank].write(greeting));

  const receive = receiver.receive(0, new Uint8Array(8));
  sender.send(1, pattern(8));
  await until(() => sender.relay.counts().packets > 0, undefined, 5);
  let problem;
  await until(() => (problem = sender.relay.nextProblem(300)), undefined, 5);
  t.deepEqual([problem.reason, receive.done], ["nothing gets through the fabric", false]);
});

withFabric("a thread rank and a command rank agree on libfabric's defaults", async (t) => {
  const flags = ["-intra=nic", "-OFI:tcp"];
  const body = "console.log(String(world.values.allreduce(1, mpi.SUM)));";
  const { ended } = startAppfile(t, ["main.mjs", "node main.mjs"], body, { flags });
  t.like(await ended, { code: 0, stdout: "2\n2\n", stderr: "" });
});
