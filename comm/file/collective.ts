// The start of every collective read or write: the ranks check their arguments together, and then
// choose between two-phase and independent access.
import type { Data } from "../../datatypes/span.js";
import { runSteps } from "../operations.js";
import type { Status } from "../status.js";
import type { FileState, LocatedAccess } from "./file-state.js";
import type { PackedStream } from "./packed-stream.js";
import { TwoPhase } from "./two-phase.js";
import type { Bounds } from "./view.js";

/** A collective access that all ranks have begun. */
export interface BegunAccess {
  readonly access: LocatedAccess;
  /** Completes the access. It is collective. */
  end(): Status;
}

/** The name of an access in error messages. */
export const verb = (writing: boolean): string => (writing ? "write" : "read");

/**
 * If any two of the ranks' byte ranges overlap, returns the range that encloses them all. Otherwise
 * returns undefined, since aggregation would then gain nothing.
 */
export function interleaved(ranges: Bounds[]): Bounds | undefined {
  let high = 0;
  let overlap = false;
  for (const range of ranges.sort((a, b) => a[0] - b[0])) {
    if (range[0] < high) overlap = true;
    high = Math.max(high, range[1]);
  }
  return overlap ? [ranges[0][0], high] : undefined;
}

/**
 * Begins a collective access. `locate` checks this rank's arguments.
 *
 * If the ranks' data is interleaved in the file, the whole two-phase access happens here. Otherwise
 * each rank moves its own data: on another thread for a `split` collective, and in `end` for a
 * blocking one.
 */
export function beginCollective(
  state: FileState,
  writing: boolean,
  split: boolean,
  locate: () => LocatedAccess,
): BegunAccess {
  const { fileGroup, view } = state.check();
  let access!: LocatedAccess;
  const reports = fileGroup.agree(verb(writing), () => {
    const { stream, position } = (access = locate());
    const ranges = stream.bytes > 0 ? [view.bounds(position, stream.bytes)] : [];
    return { ranges, ascending: view.ascends(position, stream.bytes) };
  });
  const aggregates =
    state.hints.collective_buffering &&
    !state.atomic &&
    reports.every(({ ascending }) => ascending);
  const bounds = aggregates && interleaved(reports.flatMap(({ ranges }) => ranges));
  const after = (finish: () => unknown): BegunAccess => ({
    access,
    end() {
      fileGroup.agree(verb(writing), () => void finish());
      return access.stream.status();
    },
  });
  if (bounds) {
    runSteps(state.scheduler, new TwoPhase(state, access, bounds, true).steps());
    return { access, end: () => access.stream.status() };
  }
  if (!split) return after(() => state.transfer(access));
  try {
    const request = state.start(access);
    return after(() => request.wait());
  } catch (error) {
    return after(() => {
      throw error;
    });
  }
}

/**
 * Assigns the ranks adjacent positions at the shared pointer, in rank order, and moves the pointer
 * past them all. If `check` throws on any rank, all ranks throw and the pointer stays.
 */
export function locateInOrder(
  state: FileState,
  data: Data,
  writing: boolean,
  check: () => void,
): LocatedAccess {
  const { fileGroup, view } = state.check();
  const call = `${verb(writing)} in order`;
  let stream!: PackedStream;
  const counts = fileGroup.agree(call, () => {
    check();
    return view.elementsIn((stream = state.streamOf(data, writing)).bytes);
  });
  const below = (end: number): number =>
    counts.slice(0, end).reduce((sum, count) => sum + count, 0);
  const first = fileGroup.onRoot(call, () => state.advanceShared(below(fileGroup.size)));
  return { stream, position: (first + below(fileGroup.rank)) * view.elementSize };
}
