// Relays on real sockets, with this thread as both ranks, so that each step is under control.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setImmediate as turn } from "node:timers/promises";
import test from "ava";
import fc from "fast-check";
import { Mailboxes } from "#source/actors/mailboxes.js";
import { Scheduler } from "#source/actors/scheduler/scheduler.js";
import { DEFAULT_SETTINGS } from "#source/actors/settings.js";
import { socketRelays } from "#source/actors/transport/relays.js";
import { worldCore } from "#source/comm/core.js";
import { Span } from "#source/datatypes/span.js";
import { addon } from "#source/native/addon.js";

const withAddon = addon ? test.serial : test.skip;

async function socketPair() {
  const server = createServer({ pauseOnConnect: true }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const near = connect(server.address().port, "127.0.0.1");
  const [[far]] = await Promise.all([once(server, "connection"), once(near, "connect")]);
  server.close();
  return [near.on("error", () => {}), far];
}

function startRank(t, rank, socket, settings = {}) {
  const mailboxes = new Mailboxes(2, {
    ranks: [rank],
    machines: [0, 1],
    makeRelay: socketRelays(65536),
  });
  t.teardown(() => mailboxes.dispose());
  const scheduler = new Scheduler(mailboxes.handle(rank, { ...DEFAULT_SETTINGS, ...settings }));
  const { route } = worldCore(scheduler, 0);
  scheduler.transports.relay.adopt(1 - rank, socket._handle.fd, new Uint8Array(0));
  socket.destroy();
  return {
    scheduler,
    send: (data) => scheduler.send(route, 1 - rank, 0, new Span().describe(data), false),
    receive: (data) => scheduler.postReceive(route, 1 - rank, 0, new Span().describe(data)),
  };
}

async function twoRanks(t, settings) {
  const ranks = (await socketPair()).map((socket, rank) => startRank(t, rank, socket, settings));
  const finish = (operations) => {
    while (operations.some((operation) => operation && !operation.done)) {
      for (const { scheduler } of ranks) scheduler.progress();
    }
  };
  return [...ranks, finish];
}

for (const networkReceiveLimit of [0, 1]) {
  withAddon(
    `every size crosses a socket in order, with a limit of ${networkReceiveLimit}`,
    async (t) => {
      const [sender, receiver, finish] = await twoRanks(t, { networkReceiveLimit });
      const size = fc.oneof(fc.nat(80), fc.nat(20_000), fc.nat(400_000));
      const sent = fc
        .sample(size, { seed: 1, numRuns: 1500 })
        .map((n, i) => Buffer.alloc(n, `${i},`));
      const got = sent.map(({ length }) => Buffer.alloc(length));
      finish([...sent.map(sender.send), ...got.map(receiver.receive)]);
      t.true(got.every((data, i) => data.equals(sent[i])));
    },
  );
}

withAddon("a sender that loses its loan in mid-put fails that receive, and no other", async (t) => {
  const [sender, receiver, finish] = await twoRanks(t);
  const into = new Uint8Array(16 << 20);
  const [send, receive] = [sender.send(new Uint8Array(16 << 20).fill(1)), receiver.receive(into)];
  while (into[0] === 0) for (const { scheduler } of [sender, receiver]) scheduler.progress();
  send.abandon(new Error("gone"));
  const next = new Uint8Array(1);
  finish([receive, sender.send(Uint8Array.of(9)), receiver.receive(next)]);
  t.is(receive.error.code, "MPI_ERR_EXITED");
  t.is(next[0], 9);
});

withAddon("random frames from a peer end its connection and nothing else", async (t) => {
  const word = fc.oneof(fc.nat(20), fc.nat(1 << 23), fc.integer());
  const frame = fc
    .array(word, { minLength: 15, maxLength: 15 })
    .map((words) => Int32Array.of(1, ...words));
  const streams = fc.array(
    fc.oneof(
      { arbitrary: frame, weight: 9 },
      fc.uint8Array({ minLength: 4 }).map((bytes) => bytes.fill(7, 0, 4)),
    ),
    { minLength: 1, maxLength: 8 },
  );
  for (const stream of fc.sample(streams, { seed: 2, numRuns: 150 })) {
    const [peer, socket] = await socketPair();
    const { scheduler } = startRank(t, 0, socket);
    peer.end(Buffer.concat(stream.map(({ buffer }) => new Uint8Array(buffer)))).resume();
    let problem;
    while (!(problem = scheduler.transports.relay.nextProblem(10_000))) {
      scheduler.progress();
      await turn();
    }
    t.regex(problem.reason, /malformed frame|closed|reset/);
    scheduler.transports.relay.close();
    peer.destroy();
  }
});

withAddon(
  "a receiver that holds too much makes its sender wait, and later lets it go",
  async (t) => {
    const [sender, receiver, finish] = await twoRanks(t);
    const data = new Int32Array(4096);
    let sent = 0;
    // A send that is merely in the backlog is done after a few passes.
    const waits = (send) => {
      for (let passes = 0; passes < 20_000 && send?.done === false; passes++) {
        for (const { scheduler } of [sender, receiver]) scheduler.progress();
      }
      return send?.done === false;
    };
    while (sent < 4000 && !waits(sender.send(data.map(() => sent)))) sent++;
    t.true(sent > 1000 && sent < 1500, `${sent} messages of 16 KiB were buffered`);
    for (let expected = 0; expected <= sent; expected++) {
      finish([receiver.receive(data)]);
      if (data[0] !== expected) return t.fail(`message ${data[0]} came in place of ${expected}`);
    }
    t.false(waits(sender.send(data)));
  },
);
