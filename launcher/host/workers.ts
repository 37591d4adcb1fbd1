import { createRequire } from "node:module";
import type { ResourceLimits } from "node:worker_threads";
import type { Piscina } from "piscina";
import { memoryLimits, MIB, outOfAddressSpace, usedMemory } from "../../actors/memory-limits.js";
import { distFile } from "../../native/package-root.js";

/** What the workers get in place of this thread's environment and the default limits. */
export interface WorkerOptions {
  env?: Record<string, string>;
  execArgv?: string[];
  resourceLimits?: ResourceLimits;
  workerData?: unknown;
}

/**
 * By default V8 reserves up to 512 MiB of addresses for the compiled code of each worker. From
 * Node 24 on, they also count as data.
 */
const LIMITED_CODE_RANGE_MIB = 64;
/** With that, a rank needs this much for its code, its stack, its malloc arena and its mailbox. */
const LEAST_RANK_MIB = { addressSpace: 256, data: 96 };

/**
 * The resource limits of `count` workers under `ulimit -v` or `-d`. Throws if they cannot fit,
 * since V8 would abort the process.
 */
function fitWorkers(count: number, given: ResourceLimits | undefined): ResourceLimits | undefined {
  const limits = memoryLimits();
  const kinds = (["addressSpace", "data"] as const).filter((kind) => limits[kind] !== Infinity);
  if (kinds.length === 0) return given;
  for (const kind of kinds) {
    const needed = usedMemory()[kind] + count * LEAST_RANK_MIB[kind] * MIB;
    if (needed <= limits[kind]) continue;
    const ranks = count === 1 ? "a rank" : `${count} ranks`;
    throw outOfAddressSpace(
      `${ranks}, for which the process needs ${Math.ceil(needed / 1024)} KiB,`,
    );
  }
  return { codeRangeSizeMb: LIMITED_CODE_RANGE_MIB, ...given };
}

/**
 * Starts `count` piscina workers from the worker entry `dist/<entry>.cjs`. They take one task
 * each, all at once, and one that ends is not replaced unless a further task needs it.
 */
export function startWorkers(entry: string, count: number, options: WorkerOptions = {}): Piscina {
  const piscina = createRequire(import.meta.url)("piscina") as typeof import("piscina");
  const pool = new piscina.Piscina({
    ...options,
    resourceLimits: fitWorkers(count, options.resourceLimits),
    filename: distFile(`${entry}.cjs`),
    minThreads: count,
    maxThreads: count,
    idleTimeout: Infinity,
    // Piscina's default freezes a worker's event loop between tasks.
    atomics: "disabled",
    recordTiming: false,
  });
  pool.options.minThreads = 0;
  return pool;
}
