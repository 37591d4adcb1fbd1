// Runs seeded random programs on every transport. See `npm run soak -- --help`.
import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { mpirunPath } from "../../support/mpirun.js";
import { megabytes, memoryGrowth, runJob } from "./job.js";
import { addCounts, noCounts } from "./program.js";

const NETWORK = "-isolate -intra=nic";
const TRANSPORTS = {
  threads: "",
  "no-addon": "-e MPI_NATIVE=0",
  "progress-thread": "-e MPI_MT_FLAGS=ct",
  processes: "-isolate",
  tcp: `${NETWORK} -TCP`,
  commd: `${NETWORK} -TCP -commd`,
  libfabric: `${NETWORK} -OFI:tcp -e FI_TCP_IFACE=lo`,
};
/** The most passes over the jobs. A further pass runs when too few messages have been sent. */
const MOST_PASSES = 4;
/**
 * The least time for each job in a further pass. A shorter job ends before its ranks are up to
 * speed.
 */
const LEAST_ADDED_SECONDS = 10;
const SEEDS_PER_JOB = 1_000_000;

const usage = `Usage: npm run soak -- [options]

  --seconds N      the least time, shared among the jobs (default 1200)
  --messages N     the least number of point-to-point messages (default 1e8, or 0 with --seconds)
  --seed N         the seed of the first program (default: a random one)
  --transport A,B  of ${Object.keys(TRANSPORTS).join(", ")} (default: all)
  --shape A,B      ranks x threads of each job on a transport (default 2x1,5x1,3x2)
  --stream N       the most messages in a stream (default 100000)
  --patience N     the seconds after which a program counts as hung (default 60)

SOAK_TRACE=1 makes each rank name the phases that it enters.`;

function refuse(problem) {
  console.error(`${problem}\n\n${usage}`);
  process.exit(2);
}

function readOptions() {
  const names = ["seconds", "messages", "seed", "transport", "shape", "stream", "patience"];
  const options = Object.fromEntries(names.map((name) => [name, { type: "string" }]));
  try {
    return parseArgs({ options: { ...options, help: { type: "boolean" } } }).values;
  } catch (error) {
    return refuse(error.message);
  }
}

function wholeNumber(name, fallback) {
  const value = Number(options[name] ?? fallback);
  if (Number.isSafeInteger(value) && value >= 0) return value;
  return refuse(`--${name} takes a whole number, not "${options[name]}"`);
}

function readShape(shape) {
  const [, ranks, threads] = /^([1-9]\d?)x([12])$/.exec(shape) ?? [];
  if (!ranks) refuse(`A shape is 1 to 99 ranks with 1 or 2 threads, such as 3x2, not "${shape}"`);
  return { shape, ranks: Number(ranks), threads: Number(threads) };
}

function flagsOf(transport) {
  if (!Object.hasOwn(TRANSPORTS, transport)) refuse(`There is no transport "${transport}"`);
  return TRANSPORTS[transport].split(" ").filter(Boolean);
}

/**
 * A transport is skipped only if it is libfabric and that is missing. Other failures show in its
 * jobs.
 */
function isAvailable(transport) {
  if (transport !== "libfabric") return true;
  const args = [mpirunPath, ...flagsOf(transport), "-np", 2, "examples/hello-world.ts"];
  const cwd = new URL("../../..", import.meta.url);
  const { stderr } = spawnSync(process.execPath, args, { cwd, timeout: 60_000 });
  const missing = stderr.includes("cannot be used on");
  if (missing) console.log(`Skipping libfabric: ${String(stderr).trim()}`);
  return !missing;
}

function describe({ messages, streamed, bytes, cancels, collectives, accesses }) {
  const count = (number, noun) => `${number.toLocaleString("en-US")} ${noun}`;
  return [
    `${count(messages, "messages")} (${count(streamed, "in streams")}, ${(bytes / 1e9).toFixed(1)} GB)`,
    count(cancels, "cancels"),
    count(collectives, "collectives"),
    count(accesses, "window accesses"),
  ].join(", ");
}

function printSample({ elapsed, counts, resident, heap }) {
  const memory = `resident ${megabytes(resident)}, heap ${megabytes(heap)}`;
  console.log(`${elapsed.toFixed(0).padStart(5)} s  ${describe(counts)}; ${memory}`);
}

const options = readOptions();
if (options.help) {
  console.log(usage);
  process.exit(0);
}
const leastSeconds = wholeNumber("seconds", 1200);
const leastMessages = wholeNumber("messages", options.seconds === undefined ? 1e8 : 0);
const patience = wholeNumber("patience", 60);
const stream = (process.env.SOAK_STREAM = wholeNumber("stream", 100_000));
let firstSeed = wholeNumber("seed", randomInt(1e9));
const shapes = (options.shape ?? "2x1,5x1,3x2").split(",").map(readShape);
const transports = options.transport?.split(",") ?? Object.keys(TRANSPORTS).filter(isAvailable);
const jobs = transports.flatMap((transport) =>
  shapes.map((shape) => ({ ...shape, transport, flags: flagsOf(transport), patience })),
);

const failures = [];
let total = noCounts();
let spent = 0;
let judged = 0;
let started = 0;

async function soak(job, seconds) {
  console.log(`\n${job.transport}, ${job.shape}, from seed ${firstSeed}`);
  const { samples, seed, problem } = await runJob({ ...job, firstSeed, seconds }, printSample);
  const growth = memoryGrowth(samples);
  const fail = (reason, from, time) => {
    const again = `--transport ${job.transport} --shape ${job.shape} --stream ${stream} --seed ${from} --seconds ${time}`;
    failures.push(`FAILED: ${reason}. To run it again: npm run soak -- ${again}`);
    console.log(failures.at(-1));
  };
  if (problem) fail(problem, seed, 0);
  for (const reason of growth ?? []) fail(reason, firstSeed, Math.ceil(seconds));
  total = addCounts(total, samples.at(-1)?.counts ?? noCounts());
  spent += samples.at(-1)?.elapsed ?? 0;
  started++;
  if (growth) judged++;
  firstSeed += SEEDS_PER_JOB;
}

for (let pass = 0, seconds = leastSeconds; pass < MOST_PASSES; pass++) {
  for (const job of jobs) await soak(job, seconds / jobs.length);
  if (failures.length > 0 || total.messages >= leastMessages) break;
  const needed = 1.1 * spent * (leastMessages / total.messages - 1);
  seconds = Math.max(needed, jobs.length * LEAST_ADDED_SECONDS);
}
if (failures.length === 0 && total.messages < leastMessages) {
  failures.push(`FAILED: fewer than ${leastMessages} messages after ${MOST_PASSES} passes.`);
}

console.log(`\nIn ${spent.toFixed(0)} s: ${describe(total)}.`);
console.log(`${judged} of ${started} jobs ran long enough for their memory to be judged.`);
console.log(failures.join("\n") || "Passed.");
if (failures.length > 0) process.exitCode = 1;
