import { hostname } from "node:os";
import test from "ava";
import { lines, mpirun } from "../support/mpirun.js";

async function run(t, ranks, name, ...args) {
  const { code, stdout, stderr } = await mpirun(["-np", ranks, `examples/${name}.ts`, ...args]);
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  return lines(stdout);
}

test.serial("hello world", async (t) => {
  t.deepEqual(
    (await run(t, 3, "hello-world")).sort(),
    [0, 1, 2].map((rank) => `Hello from rank ${rank} of 3 on ${hostname()}`),
  );
});

test.serial("send and receive", async (t) => {
  t.deepEqual(await run(t, 3, "send-receive"), [
    "rank 2 got 10 numbers from rank 0, tag 7",
    "0 1 4 9 16 25 36 49 64 81",
  ]);
});

test.serial("ping-pong", async (t) => {
  const sizes = (await run(t, 2, "ping-pong", 0, 1_000_000)).map(
    (line) => /^(\d+) bytes: [\d.]+ µs one way, \d+ MB\/s$/.exec(line)?.[1],
  );
  t.deepEqual(sizes, ["0", "1000000"]);
});

test.serial("ping-pong ring", async (t) => {
  const links = (await run(t, 3, "ping-pong-ring", 100_000)).map((line) =>
    /^(\d) on .* to (\d) on .*, 100000 bytes: [\d.]+ µs one way/.exec(line)?.slice(1).join(),
  );
  t.deepEqual(links, ["0,1", "1,2", "2,0"]);
});

test.serial("pi", async (t) => {
  const [line] = await run(t, 10, "pi");
  t.true(Math.abs(/about ([\d.]+)/.exec(line)[1] - 3.141600986923125) < 1e-14, line);
});

test.serial("master and workers", async (t) => {
  t.deepEqual(await run(t, 4, "master-worker"), ["78498 primes below 1000000"]);
});

test.serial("communicators", async (t) => {
  t.deepEqual((await run(t, 3, "communicator")).sort(), [
    "even ranks: 0 2",
    "odd ranks: 1",
    'the duplicate delivered "for the library"',
    'the world delivered "for the program"',
  ]);
});

test.serial("parallel sort", async (t) => {
  t.deepEqual(await run(t, 5, "parallel-sort"), [
    "250000 numbers on 5 ranks: the same order as a sequential sort",
  ]);
});

test.serial("NAS EP, on ranks that do not divide the pairs evenly", async (t) => {
  const printed = await run(t, 3, "nas-ep");
  const [x, y] = printed.flatMap((line) => /^sum of .: (\S+)/.exec(line)?.[1] ?? []);
  t.true(Math.abs(x / -3.24783465203474e3 - 1) < 1e-8);
  t.true(Math.abs(y / -6.958407078382297e3 - 1) < 1e-8);
  t.regex(printed.at(-1), /^verified/);
});

test.serial("hash table", async (t) => {
  const endings = new Set(Array.from({ length: 20_000 }, (_, n) => (n * n) % 10_000));
  t.deepEqual(await run(t, 3, "hash-table"), [
    `20000 squares have ${endings.size} different endings`,
  ]);
});
