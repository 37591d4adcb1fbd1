import { createRequire } from "node:module";
import type { ResourceLimits } from "node:worker_threads";
import type { Piscina } from "piscina";
import { distFile } from "../../native/package-root.js";

/** What the workers get in place of this thread's environment and the default limits. */
export interface WorkerOptions {
  env?: Record<string, string>;
  execArgv?: string[];
  resourceLimits?: ResourceLimits;
  workerData?: unknown;
}

/**
 * Starts `count` piscina workers from the worker entry `dist/<entry>.cjs`. They take one task
 * each, all at once, and one that ends is not replaced unless a further task needs it.
 */
export function startWorkers(entry: string, count: number, options: WorkerOptions = {}): Piscina {
  const piscina = createRequire(import.meta.url)("piscina") as typeof import("piscina");
  const pool = new piscina.Piscina({
    ...options,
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
