import { execFile } from "node:child_process";
import { promisify } from "node:util";
import test from "ava";
import { addon } from "#source/native/addon.js";
import { poolFixture } from "../../support/pools.js";

const { STRESS_SEED = "2024", STRESS_JOBS = "600" } = process.env;
const MEBIBYTE = 2 ** 20;

for (const [kind, processes] of [
  ["threads", 1],
  ["processes", 4],
]) {
  const runs = process.platform === "linux" && (addon || processes === 1);
  (runs ? test.serial : test.serial.skip)(
    `each result arrives once, and nothing grows: ${kind}`,
    async (t) => {
      t.timeout(Number(STRESS_JOBS) * 300);
      const args = [poolFixture("stress.js"), STRESS_SEED, STRESS_JOBS, kind];
      // A small young generation keeps V8's own growth out of the resident size.
      const env = {
        ...process.env,
        NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} --expose-gc --max-semi-space-size=1`,
      };
      const options = { env, timeout: Number(STRESS_JOBS) * 250 };
      const { stdout, stderr } = await promisify(execFile)(process.execPath, args, options);
      const [early, late] = JSON.parse(stdout);
      t.log(early, late);
      t.is(stderr, "");
      // Which worlds are open is a matter of chance. Three ranks have 12 mailboxes if all are, and a
      // host keeps a few spare. Each has a descriptor, and a thread once it has been awaited.
      t.true(late.descriptors - early.descriptors <= 16);
      t.true(late.threads - early.threads <= 12);
      t.true(late.heap - early.heap < 6 * MEBIBYTE);
      t.true(
        late.resident - early.resident <
          processes * (process.env.ASAN_OPTIONS ? 96 : 48) * MEBIBYTE,
      );
    },
  );
}
