import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import test from "ava";

const program = join(import.meta.dirname, "../../examples/solver-service/server.js");
let server;
let address;

test.before(async () => {
  server = spawn(process.execPath, [program, "0"], { stdio: ["ignore", "pipe", "inherit"] });
  [address] = /http:\S+/.exec(await once(server.stdout, "data"));
});
test.after.always(() => server.kill("SIGKILL"));

async function solve(n) {
  const text = await (await fetch(`${address}/solve?n=${n}`)).text();
  return text.trim().split("\n").map(JSON.parse);
}

/** The exact solution of the discrete problem at the centre of an odd grid, as a sine series. */
function exactPeak(n) {
  const h = 1 / (n + 1);
  const weight = (k) => (2 * h * Math.sin((k * Math.PI) / 2)) / Math.tan((k * Math.PI * h) / 2);
  const eigenvalue = (k) => ((2 / h) * Math.sin((k * Math.PI * h) / 2)) ** 2;
  let sum = 0;
  for (let j = 1; j <= n; j += 2) {
    for (let k = 1; k <= n; k += 2)
      sum += (weight(j) * weight(k)) / (eigenvalue(j) + eigenvalue(k));
  }
  return sum;
}

test.serial("requests made together each get their progress and the right answer", async (t) => {
  const sizes = [63, 31, 15];
  for (const [index, lines] of (await Promise.all(sizes.map(solve))).entries()) {
    const { steps, peak } = lines.pop();
    t.true(Math.abs(peak - exactPeak(sizes[index])) < 1e-9, `peak ${peak}`);
    t.is(lines.length, Math.floor(steps / 10));
    t.true(lines.at(-1).residual < lines[0].residual);
  }
});

test.serial("it answers during a solve, and a client that hangs up frees the ranks", async (t) => {
  const controller = new AbortController();
  const solveLarge = () => fetch(`${address}/solve?n=2047`, { signal: controller.signal });
  const { value } = await (await solveLarge()).body.getReader().read();
  t.regex(Buffer.from(value).toString(), /^{"step":10,/);
  // Eight fit in the queue. Left to run, they would far outlast the test's timeout.
  const waiting = Array.from({ length: 9 }, solveLarge);
  t.is((await Promise.race(waiting)).status, 503);
  t.is((await fetch(`${address}/solve?n=many`)).status, 400);
  t.is((await fetch(`${address}/other`)).status, 404);
  controller.abort();
  // The server may see this request before it has seen the others hang up.
  while ((await fetch(`${address}/solve?n=2`, { method: "HEAD" })).status === 503);
  t.true(Math.abs((await solve(3)).pop().peak - exactPeak(3)) < 1e-9);
});

test.serial("it ends cleanly on SIGTERM", async (t) => {
  server.kill("SIGTERM");
  t.deepEqual(await once(server, "exit"), [0, null]);
});
