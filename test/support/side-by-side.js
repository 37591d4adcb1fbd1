// For tests whose jobs mostly sleep: a few run at once, but not so many that starting them stalls.
import test from "ava";

const LANES = 4;
const queue = [];
let running = 0;

/** Like ava's `test`. */
export function sideBySide(title, body) {
  test(title, async (t) => {
    if (++running > LANES) await new Promise((resolve) => queue.push(resolve));
    try {
      await body(t);
    } finally {
      running--;
      queue.shift()?.();
    }
  });
}
