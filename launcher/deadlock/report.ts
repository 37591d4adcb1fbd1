/** Formats deadlock reports, and the view of a running job, which says what each rank is doing. */
import { Slot } from "../../actors/mailbox/threads.js";
import { withSourceLines } from "../../actors/waiting/native-places.js";
import { endpointsIn, type WaitRecord, spansOf } from "../../actors/waiting/wait-records.js";
import type { JobSnapshot } from "./wait-for-graph.js";

/** The state of a job's ranks at one moment. */
export interface JobState {
  size: number;
  snapshots: JobSnapshot;
  ended: ReadonlySet<number>;
}

/** Threads of different ranks that are in the same state, and so share an entry in the report. */
interface Group {
  ranks: number[];
  slot: number;
  state: string;
  record?: WaitRecord;
  awaited: Set<number>;
  nearMisses: [rank: number, text: string][];
}

const MOST_GROUPS = 24;
const MOST_NEAR_MISSES = 3;
const LONGEST_CYCLE = 12;

/** Formats ranks, as in "rank 3" or "ranks 0-2, 5". */
function nameRanks(ranks: readonly number[]): string {
  const spans = spansOf(ranks);
  const parts: string[] = [];
  for (let at = 0; at < spans.length; at += 2) {
    parts.push(spans[at] === spans[at + 1] ? `${spans[at]}` : `${spans[at]}-${spans[at + 1]}`);
  }
  if (ranks.length === 1) return `rank ${parts[0]}`;
  const exact = [...endpointsIn(spans)].length === ranks.length;
  return `${exact ? "ranks" : `${ranks.length} of the ranks`} ${parts.join(", ")}`;
}

function stateOf(record: WaitRecord | undefined): string {
  if (record === undefined) return "running or sleeping";
  if (record.returned) return "returned from the call";
  return `${record.polling ? "running, and last polled with" : "in"} ${record.call}${record.place ? ` at ${withSourceLines(record.place)}` : ""}`;
}

function groupsOf(ranks: readonly number[], { snapshots, ended }: JobState): Group[] {
  const groups = new Map<string, Group>();
  function add(rank: number, slot: number, state: string, record?: WaitRecord): void {
    // Group the ranks in a collective by its communicator. Each waits for a different peer, but
    // that is a detail of the algorithm.
    const detail = record?.collective ?? record?.waitsFor;
    const key = JSON.stringify([slot, state, detail]);
    if (!groups.has(key))
      groups.set(key, { ranks: [], slot, state, record, awaited: new Set(), nearMisses: [] });
    const group = groups.get(key)!;
    group.ranks.push(rank);
    for (const text of record?.nearMisses ?? []) group.nearMisses.push([rank, text]);
    if (record?.collective) for (const peer of endpointsIn(record.awaited)) group.awaited.add(peer);
  }
  for (const rank of ranks) {
    const threads = snapshots.get(rank)?.threads;
    if (ended.has(rank)) add(rank, Slot.Main, "ended");
    else if (threads === undefined) add(rank, Slot.Main, "no answer from the process");
    else if (threads.length === 0) add(rank, Slot.Main, "starting");
    else {
      for (const { slot, wait } of threads)
        if (slot !== Slot.Progress) add(rank, slot, stateOf(wait), wait);
    }
  }
  return [...groups.values()];
}

function waitOf({ record, ranks, awaited }: Group, size: number): string | undefined {
  if (record?.collective === undefined) return record?.waitsFor;
  const members = new Set(ranks);
  const others = [...awaited].filter((peer) => !members.has(peer));
  const known = others.filter((peer) => peer < size);
  const whom =
    known.length > 0 ? nameRanks(known) : others.length > 0 ? "another world" : "one another";
  return `${whom} in a collective on ${record.collective}`;
}

function linesOf(groups: Group[], size: number): string[] {
  const lines = groups.slice(0, MOST_GROUPS).flatMap((group) => {
    const { ranks, slot, state, nearMisses } = group;
    const thread = slot === Slot.Main ? "" : `, thread ${slot - Slot.Further + 1}`;
    const wait = waitOf(group, size);
    return [
      `  ${nameRanks(ranks)}${thread}: ${state}`,
      ...(wait ? [`    waiting for ${wait}`] : []),
      ...nearMisses
        .slice(0, MOST_NEAR_MISSES)
        .map(
          ([rank, text]) => `    near miss${ranks.length > 1 ? ` at rank ${rank}` : ""}: ${text}`,
        ),
    ];
  });
  const hidden = new Set(groups.slice(MOST_GROUPS).flatMap(({ ranks }) => ranks));
  if (hidden.size > 0) lines.push(`  not shown: ${nameRanks([...hidden])}`);
  // Paths and names come from the user, so replace control characters, which a terminal would obey.
  return lines.map((line) => line.replace(/\p{Cc}/gu, "?"));
}

/**
 * Finds a cycle in the wait-for graph by following waits from the first deadlocked rank. Returns an
 * empty array if that path leads to no cycle.
 */
function findCycle(deadlocked: readonly number[], snapshots: JobSnapshot): number[] {
  const inSet = new Set(deadlocked);
  const path = new Set<number>();
  let rank: number | undefined = deadlocked[0];
  while (rank !== undefined && !path.has(rank)) {
    const from: number = rank;
    path.add(from);
    const awaited = snapshots.get(from)!.threads.flatMap(({ wait }) => wait!.awaited);
    rank = [...endpointsIn(awaited)].find((peer) => peer !== from && inSet.has(peer));
  }
  return rank === undefined ? [] : [...path].slice([...path].indexOf(rank));
}

/** Describes what each rank of a job is doing. */
export function viewOf(job: JobState): string {
  return linesOf(groupsOf([...Array(job.size).keys()], job), job.size).join("\n");
}

/** Describes what the deadlocked ranks wait for, and then what the other ranks are doing. */
export function reportOf(deadlocked: readonly number[], job: JobState): string {
  const { size, snapshots } = job;
  const stuck = deadlocked.filter((rank) => !snapshots.get(rank)!.threads[0].wait!.returned);
  const cycle = findCycle(stuck, snapshots);
  const shown = new Set([...cycle, ...stuck]);
  const others = [...Array(size).keys()].filter((rank) => !shown.has(rank));
  const steps = cycle.length > LONGEST_CYCLE ? [...cycle.slice(0, LONGEST_CYCLE), "..."] : cycle;
  return [
    `deadlock: nothing can release ${nameRanks(stuck)}`,
    ...linesOf(groupsOf([...shown], job), size),
    ...(cycle.length > 0 ? [`  cycle of waits: ${[...steps, cycle[0]].join(" -> ")}`] : []),
    ...linesOf(groupsOf(others, job), size),
  ].join("\n");
}
