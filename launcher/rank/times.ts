/** Measures and prints the ranks' processor times, for `-T`. */
import { columns } from "../job/columns.js";
import { statFields } from "../registry/stamp.js";

/** Seconds of processor time. */
export type Times = [user: number, system: number];

/** The unit of the times in `/proc`. It does not depend on the kernel's timer frequency. */
const TICKS_PER_SECOND = 100;

/** The processor times of the calling thread, or undefined if the system does not provide them. */
export function threadTimes(): Times | undefined {
  const usage = (process as { threadCpuUsage?: () => NodeJS.CpuUsage }).threadCpuUsage?.();
  if (usage) return [usage.user / 1e6, usage.system / 1e6];
  if (process.platform !== "linux") return undefined;
  const fields = statFields("/proc/thread-self");
  return [Number(fields[14]) / TICKS_PER_SECOND, Number(fields[15]) / TICKS_PER_SECOND];
}

/** The processor times of the whole process. */
export function processTimes(): Times {
  const { user, system } = process.cpuUsage();
  return [user / 1e6, system / 1e6];
}

/** Allocates shared memory for one rank's times. The rank writes it, and its host reads it. */
export function newTimes(): Float64Array {
  return new Float64Array(new SharedArrayBuffer(16)).fill(NaN);
}

/** Writes this thread's times to `place` when the thread exits. */
export function recordTimes(place: Float64Array): void {
  process.on("exit", () => place.set(threadTimes() ?? []));
}

/** The times that a rank wrote to `place`, or undefined if it wrote none. */
export function readTimes(place: Float64Array | undefined): Times | undefined {
  return place && place[0] >= 0 ? [place[0], place[1]] : undefined;
}

/** Formats a table with a row for each rank and a row of totals. */
export function timesTable(byRank: readonly (Times | undefined)[]): string {
  const show = (times?: Times): string[] => times?.map((each) => each.toFixed(2)) ?? ["-", "-"];
  const sum = (part: number): number =>
    byRank.reduce((total, each) => total + (each?.[part] ?? 0), 0);
  const rows = [
    ["MPI Rank", "User (seconds)", "System (seconds)"],
    ...byRank.map((times, rank) => [rank, ...show(times)]),
    ["Total:", ...show([sum(0), sum(1)])],
  ];
  return columns(rows, true);
}
