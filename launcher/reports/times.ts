/** What `-T` measures and prints. */
import { statFields } from "../registry/stamp.js";
import { columns } from "./columns.js";

/** Seconds of processor time. */
export type Times = [user: number, system: number];

/** Linux counts in these, whatever its timer's rate. */
const TICKS_PER_SECOND = 100;

/** The times of the calling thread, or undefined where the system does not tell. */
export function threadTimes(): Times | undefined {
  const { threadCpuUsage } = process as { threadCpuUsage?: () => NodeJS.CpuUsage };
  const usage = threadCpuUsage?.();
  if (usage) return [usage.user / 1e6, usage.system / 1e6];
  if (process.platform !== "linux") return undefined;
  const fields = statFields("/proc/thread-self");
  return [Number(fields[14]) / TICKS_PER_SECOND, Number(fields[15]) / TICKS_PER_SECOND];
}

/** A row for each rank, and their sum. */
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
