// Long runs of small blocking sends to one rank, from arrays that are reused at once. The test
// allocates nothing, so the ranks run at the library's full speed while rings wrap, fill and drain.
import assert from "node:assert/strict";
import { ANY_SOURCE, ANY_TAG } from "actor-mpi";
import { drawStart, noise } from "../payloads.js";

/** run.js sets this for its `--stream`. */
const MOST_MESSAGES = Number(process.env.SOAK_STREAM ?? 100_000);
const LONGEST = 96;
/** Far from the tags of the `script` phase, which a slower rank may still be running. */
const FIRST_TAG = 2_000_000;

const scratch = new Uint8Array(LONGEST);
const prefixes = Array.from({ length: LONGEST + 1 }, (_, bytes) => scratch.subarray(0, bytes));

function sendAll(comm, dest, { random, left }, longest) {
  for (; left > 0; left--) {
    const start = drawStart(random);
    const bytes = random.below(longest + 1);
    for (let i = 0; i < bytes; i++) scratch[i] = noise[start + i];
    comm.send(prefixes[bytes], dest, FIRST_TAG + left);
  }
}

function receiveAll({ comm, own, counts }, streams, total, longest) {
  const wildcardOdds = own.pick([1, 4, 1000]);
  for (let received = 0; received < total; received++) {
    const named = own.below(comm.size);
    const { left } = streams[named];
    const status =
      left === 0 || own.oneIn(wildcardOdds)
        ? comm.recv(scratch, ANY_SOURCE, ANY_TAG)
        : comm.recv(scratch, named, own.oneIn(2) ? ANY_TAG : FIRST_TAG + left);
    const from = streams[status.source];
    const start = drawStart(from.random);
    const bytes = from.random.below(longest + 1);
    let right = status.tag === FIRST_TAG + from.left && status.bytes === bytes;
    for (let i = 0; i < bytes; i++) right &&= scratch[i] === noise[start + i];
    if (!right) {
      const due = `${bytes} bytes with tag ${FIRST_TAG + from.left}`;
      assert.fail(`rank ${status.source}'s ${due} came wrong: ${status.bytes}, ${status.tag}`);
    }
    from.left--;
    counts.bytes += bytes;
  }
  counts.messages += total;
  counts.streamed += total;
}

export function stream(context) {
  const { comm, shared } = context;
  const dest = shared.below(comm.size);
  const longest = shared.pick([8, 40, LONGEST]);
  const streams = Array.from({ length: comm.size }, (_, source) => ({
    random: shared.fork(source),
    left: source === dest ? 0 : shared.below(Math.floor(MOST_MESSAGES / (comm.size - 1))),
  }));
  const total = streams.reduce((sum, { left }) => sum + left, 0);
  if (comm.rank === dest) receiveAll(context, streams, total, longest);
  else sendAll(comm, dest, streams[comm.rank], longest);
  // No wildcard may see a message of the next phase.
  comm.barrier();
}
