import test from "ava";
import { onRanks } from "../support/ranks.js";

test("three senders of a million 1 KiB messages each wait for a sleeping receiver", async (t) => {
  const [{ faults, grown }] = await onRanks(4, (comm) => {
    const count = 1_000_000;
    const data = new Int32Array(256);
    if (comm.rank > 0) {
      for (let i = 0; i < count; i++) {
        data[0] = data[255] = i;
        comm.send(data, 0);
      }
      return;
    }
    const before = process.memoryUsage.rss();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
    // Looking for another tag moves messages out of the rings, for as long as senders may go on.
    for (const end = Date.now() + 300; Date.now() < end;) comm.iprobe(-1, 1);
    const next = [0, 0, 0, 0];
    let [faults, grown] = [0, 0];
    for (let i = 0; i < 3 * count; i++) {
      if (i % 100_000 === 0) grown = Math.max(grown, process.memoryUsage.rss() - before);
      const { source } = comm.recv(data);
      if (data[0] !== next[source] || data[255] !== next[source]++) faults++;
    }
    return { faults, grown };
  });
  t.is(faults, 0);
  t.true(grown < 120e6, `grew by ${grown} bytes`);
});
