// Matching with long queues. An order's iterations are the queue's length, and each message has a
// tag of its own. The figure is the time per message, so it is flat where the total is linear.
import assert from "node:assert/strict";
import { init, waitAll, wtime } from "actor-mpi";
import { answer, orders } from "./orders.js";
import { warmUp } from "./warm-up.js";

const world = init();
const RECEIVER = 0;
const SENDER = 1;

const ARRANGEMENTS = {
  ascending: (tags) => tags,
  reversed: (tags) => tags.toReversed(),
  shuffled(tags) {
    const keys = tags.map(() => Math.random());
    return tags.toSorted((a, b) => keys[a] - keys[b]);
  },
};

/** Each queues in the order `queued`, matches in the order `matched`, and gives the seconds. */
const QUEUES = {
  pending(slots, queued, matched) {
    const receives = world.rank === RECEIVER;
    const start = wtime();
    const requests = receives ? queued.map((tag) => world.irecv(slots[tag], SENDER, tag)) : [];
    world.barrier();
    if (!receives) for (const tag of matched) world.send(slots[tag], RECEIVER, tag);
    waitAll(requests);
    return wtime() - start;
  },

  unexpected(slots, queued, matched) {
    const sends = world.rank === SENDER;
    const start = wtime();
    const requests = sends ? queued.map((tag) => world.isend(slots[tag], RECEIVER, tag)) : [];
    // The barrier's message arrives after all of those.
    world.barrier();
    if (!sends) for (const tag of matched) world.recv(slots[tag], SENDER, tag);
    waitAll(requests);
    return wtime() - start;
  },
};

// Made once, so that the collector's work on these arrays is not taken for matching.
const MOST = 100_000;
const allWords = new Int32Array(MOST);
const slots = Array.from(allWords, (_, tag) => allWords.subarray(tag, tag + 1));

warmUp(world);
for (const { kernel, iterations: count } of orders(world.rank)) {
  const [queue, arrangement] = kernel.split("-");
  const tags = Array.from({ length: count }, (_, tag) => tag);
  const matched = ARRANGEMENTS[arrangement](tags);
  const words = allWords.subarray(0, count);
  let seconds = 0;
  // Every sample has as many messages, and so its share of collections.
  for (let done = 0; done < MOST; done += count) {
    if (world.rank === SENDER) words.set(tags);
    else words.fill(-1);
    world.barrier();
    seconds += QUEUES[queue](slots, tags, matched);
    assert.ok(words.every((word, tag) => word === tag));
  }
  world.barrier();
  if (world.rank === RECEIVER) answer(seconds / MOST);
}
