/** A pool's histograms of waiting and running time, in the form that Piscina gives them. */
import { createRequire } from "node:module";
import type { RecordableHistogram } from "node:perf_hooks";

/** A summary of the times that tasks took, in milliseconds. `p99_9` is the 99.9th percentile. */
export interface TimeSummary {
  /** The number of tasks. */
  count: number;
  /** Another name for `mean`. */
  average: number;
  mean: number;
  stddev: number;
  min: number;
  max: number;
  p0_001: number;
  p0_01: number;
  p0_1: number;
  p1: number;
  p2_5: number;
  p10: number;
  p25: number;
  p50: number;
  p75: number;
  p90: number;
  p97_5: number;
  p99: number;
  p99_9: number;
  p99_99: number;
  p99_999: number;
}

/** The type of `pool.histogram`. */
export interface PoolHistogram {
  /** The times from the start of a task until it succeeded or failed. */
  readonly runTime: TimeSummary;
  /** The times from the submission of a task until its start. */
  readonly waitTime: TimeSummary;
  resetRunTime(): void;
  resetWaitTime(): void;
}

const PERCENTILES = [0.001, 0.01, 0.1, 1, 2.5, 10, 25, 50, 75, 90, 97.5, 99, 99.9, 99.99, 99.999];
const MICROSECONDS = 1000;

/** One histogram of times. */
export class Times {
  private readonly histogram: RecordableHistogram = createRequire(import.meta.url)(
    "node:perf_hooks",
  ).createHistogram();

  record(milliseconds: number): void {
    this.histogram.record(Math.max(1, Math.round(milliseconds * MICROSECONDS)));
  }

  reset(): void {
    this.histogram.reset();
  }

  /** Every figure is 0 if no time has been recorded. */
  summarize(): TimeSummary {
    const { histogram } = this;
    const { count, mean, stddev, min, max } = histogram;
    const figures = [
      ...Object.entries({ average: mean, mean, stddev, min, max }),
      ...PERCENTILES.map((at) => [`p${at}`.replace(".", "_"), histogram.percentile(at)] as const),
    ].map(([name, value]) => [name, count === 0 ? 0 : value / MICROSECONDS]);
    return { count, ...Object.fromEntries(figures) };
  }
}

/** The public view of a pool's two histograms. */
export function histogramOf(runTimes: Times, waitTimes: Times): PoolHistogram {
  return {
    get runTime() {
      return runTimes.summarize();
    },
    get waitTime() {
      return waitTimes.summarize();
    },
    resetRunTime: () => runTimes.reset(),
    resetWaitTime: () => waitTimes.reset(),
  };
}
