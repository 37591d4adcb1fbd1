import test from "ava";
import { ranksWith } from "../../support/ranks.js";

// The receiver touches 2 GiB of fresh memory, which is slow on a busy machine.
const MILLISECONDS = 240_000;
const onRanks = ranksWith({ timeout: MILLISECONDS });

test("sizes and displacements past 2^31 are exact", async (t) => {
  t.timeout(MILLISECONDS);
  const results = await onRanks(2, (comm) => {
    const length = 2 ** 31 + 8;
    const marks = [0, 2 ** 30, 2 ** 31 - 1, 2 ** 31, length - 1];
    const data = new Uint8Array(length);
    const write = (first) => marks.forEach((at, index) => (data[at] = first + index));
    const read = () => marks.map((at) => data[at]);
    let bytes = length;
    if (comm.rank === 0) {
      write(1);
      comm.send(data, 1);
    } else {
      ({ bytes } = comm.recv(data, 0));
    }
    const sent = read();
    if (comm.rank === 0) write(11);
    comm.bcast(data);
    const broadcast = read();
    const own = Uint8Array.of(21 + comm.rank, 31 + comm.rank);
    comm.gatherv(own, { data, counts: [2, 2], displacements: [2 ** 31 + 4, 2 ** 31 + 1] }, 1);
    return { bytes, sent, broadcast, tail: [...data.subarray(2 ** 31)] };
  });
  t.deepEqual(results[1], {
    bytes: 2 ** 31 + 8,
    sent: [1, 2, 3, 4, 5],
    broadcast: [11, 12, 13, 14, 15],
    tail: [14, 22, 32, 0, 21, 31, 0, 15],
  });
});
