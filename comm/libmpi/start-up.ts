/** Connects the C library to the rank, when the program first uses MPI. */
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import type { ThreadLevel } from "../../actors/settings.js";
import type { Intracomm } from "../intracomm.js";
import { selfComm } from "../runtime.js";
import { HANDLES } from "./constants.js";
import { addComm, comms } from "./handles.js";
import { library, LinkField, LinkWord } from "./link.js";
import { reserveDirectHandles } from "./requests.js";
import { ProgramThreads } from "./threads.js";

/** The thread levels, by their numbers in C. */
export const THREAD_LEVELS: readonly ThreadLevel[] = [
  "single",
  "funneled",
  "serialized",
  "multiple",
];

/**
 * Prepares the scheduler for a program that asks for the thread level `wanted`, and returns the level
 * that it gets. In a TypeScript rank, only the rank's own thread can make calls.
 */
export function admitThreads(scheduler: Scheduler, wanted: number): number {
  const { link } = library;
  const most = link.isHost ? "funneled" : link.interleaves ? "multiple" : "serialized";
  const level = Math.min(
    Math.max(wanted, 0),
    THREAD_LEVELS.indexOf(most),
    THREAD_LEVELS.indexOf(scheduler.guard.level),
  );
  if (link.isHost) return level;
  const threads = (scheduler.mailbox.callers ??= new ProgramThreads(link)) as ProgramThreads;
  threads.multiple ||= THREAD_LEVELS[level] === "multiple";
  return level;
}

/** Takes the predefined communicators away from a rank that has been finalized. */
export function closeWorld(): void {
  const { link } = library;
  comms.remove(HANDLES.Comm.COMM_WORLD);
  comms.remove(HANDLES.Comm.COMM_SELF);
  link.words[LinkWord.Finalized] = 1;
  // The fast path would still accept a send.
  link.set(LinkField.Path, 0);
}

/** Gives the predefined communicators their handles, and opens the fast path to C. */
export function openWorld(world: Intracomm): void {
  const { link } = library;
  const { words } = link;
  addComm(world, undefined, HANDLES.Comm.COMM_WORLD);
  addComm(selfComm(), undefined, HANDLES.Comm.COMM_SELF);
  words[LinkWord.WorldRank] = world.rank;
  words[LinkWord.WorldSize] = world.size;
  words[LinkWord.Initialized] = 1;
  const { fastPath, route } = world.core;
  // The sizes that C reads from the handles of Fortran's types must be true.
  const hasUsualSizes = words[LinkWord.IntegerBytes] === 4 && words[LinkWord.RealBytes] === 4;
  if (route.nativeHandle === 0 || !hasUsualSizes) return;
  reserveDirectHandles(fastPath!);
  fastPath!.idOf(route);
  link.set(LinkField.Path, fastPath!.native.address);
}
