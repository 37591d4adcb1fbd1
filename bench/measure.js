import { availableParallelism } from "node:os";
import { Missing } from "./commands.js";

/**
 * The default length of the warm-up. With both cores busy, V8 takes some tenths of a second to
 * compile a kernel.
 */
const WARM_UP_SAMPLES = 30;

/** A cache line's trip between two cores takes less than this only if they share a cache. */
const NEAR_SECONDS = 100e-9;

async function distanceOfCores(probe) {
  const seconds = await probe.sample({ kernel: "trip", bytes: 0 }, 20);
  return seconds < NEAR_SECONDS ? "near" : "far";
}

/**
 * Takes one sample. With a `probe`, it also says whether the cores were "near" or "far", or neither
 * if that changed meanwhile. The host of a virtual machine may move them at any time.
 */
async function takeSample(job, entry, iterations, probe) {
  await job.prepare?.();
  const before = probe && (await distanceOfCores(probe));
  const figure = await job.sample(entry, iterations);
  const after = probe && (await distanceOfCores(probe));
  await job.finish?.();
  return { figure, cores: before === after ? before : undefined };
}

/** Finds how many iterations fill a sample. The runs that it takes also warm the kernel up. */
async function calibrate(job, entry, sampleSeconds) {
  if (entry.iterations) return entry.iterations;
  let iterations = 1;
  const warm = performance.now() + (entry.warmUp ?? WARM_UP_SAMPLES) * sampleSeconds * 1000;
  for (let fullSamples = 0; fullSamples < 3 || performance.now() < warm;) {
    const seconds = await job.sample(entry, iterations);
    const fitting = Math.ceil(sampleSeconds / seconds / (entry.steps ?? 1));
    if (iterations * 2 >= fitting) fullSamples++;
    iterations = Math.min(fitting, iterations * 10);
  }
  return iterations;
}

/**
 * Samples the cases of one set-up. Each round visits every case. Within a case the contenders run
 * back to back, with a different one first in each round. A disturbance, such as a virtual core
 * that moves or another tenant's load, then most likely affects all contenders of that round alike.
 *
 * Returns `samples`, by case and contender, and the `problems` of contenders that dropped out.
 */
export async function measure(setUp, entries, { rounds, sampleSeconds, only }) {
  const jobs = new Map();
  const probe = availableParallelism() > 1 ? setUp.probe?.() : undefined;
  const problems = [];
  const samples = new Map(entries.map((entry) => [entry, {}]));
  const iterations = new Map(entries.map((entry) => [entry, {}]));

  const running = (entry) =>
    entry.contenders.filter(
      (name) => (!only || only.includes(name)) && !problems.some((p) => p.contender === name),
    );

  async function withJob(contender, action) {
    try {
      if (!jobs.has(contender)) jobs.set(contender, setUp.contenders[contender]());
      await action(jobs.get(contender));
    } catch (error) {
      problems.push({ contender, reason: error.message, failed: !(error instanceof Missing) });
    }
  }

  for (const entry of entries) {
    for (const name of running(entry)) {
      await withJob(name, async (job) => {
        iterations.get(entry)[name] = await calibrate(job, entry, sampleSeconds);
      });
    }
  }
  for (let round = 0; round < rounds; round++) {
    for (const entry of entries.filter((entry) => round < (entry.rounds ?? rounds))) {
      const names = running(entry);
      for (let turn = 0; turn < names.length; turn++) {
        const name = names[(round + turn) % names.length];
        await withJob(name, async (job) => {
          const sample = await takeSample(job, entry, iterations.get(entry)[name], probe);
          (samples.get(entry)[name] ??= []).push(sample);
        });
      }
    }
  }
  await Promise.all([...jobs.values(), probe].map((job) => job?.close()));
  return { samples, problems };
}
