// Allocates a window's memory as one shared mapping for the ranks of each machine. If any rank
// fails, all ranks throw.
import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { createRegion, type Region } from "../../actors/mailbox/region.js";
import {
  closeMemoryFile,
  createMemoryFile,
  type MemoryAddress,
  openMemoryFile,
} from "../../actors/transport/memory-files.js";
import { MpiError } from "../../datatypes/errors.js";
import { addon } from "../../native/addon.js";
import { Values } from "../collectives/values.js";
import type { CommCore } from "../core.js";
import { type ExposeAt, Mapping, MappingPlan } from "./mapping.js";
import type { Member } from "./target.js";

/**
 * What the owner of a mapping tells the other ranks, so that they can open it. It is empty without
 * the addon, when the memory is a `SharedArrayBuffer` sent over a `BroadcastChannel`.
 */
interface MappingLocation {
  readonly mapping?: number;
  readonly address?: MemoryAddress;
}

/** Whether this rank's messages to `rank` go through shared memory rather than the network. */
export function isNeighbor({ scheduler, members }: CommCore, rank: number): boolean {
  const { foreignRanks } = scheduler.transports;
  if (foreignRanks.has(members[rank])) return foreignRanks.describe(members[rank]).nearby;
  return scheduler.handle.neighbors[members[rank]] !== undefined;
}

/**
 * Runs `step` on each rank and returns all the results. If it throws on any rank, all ranks throw.
 */
function onEveryRank<T>(comm: CommCore, step: () => T): T[] {
  let outcome: { result?: T; problem?: string };
  try {
    outcome = { result: step() };
  } catch (error) {
    outcome = { problem: String((error as Error).message) };
  }
  const outcomes = new Values(comm).allgather(outcome);
  const failed = outcomes.findIndex(({ problem }) => problem !== undefined);
  if (failed < 0) return outcomes.map(({ result }) => result!);
  throw new MpiError(
    "MPI_ERR_NO_MEM",
    `rank ${failed} cannot have the window's memory: ${outcomes[failed].problem}`,
  );
}

/**
 * Maps a window's memory, and returns what `build` makes from this rank's view of it. Collective.
 * With `shared`, all ranks use one mapping, even if their messages go over the network.
 */
export function allocate<T>(
  comm: CommCore,
  own: Omit<Member, "mappingOwner">,
  shared: boolean,
  exposeAt: ExposeAt | undefined,
  build: (members: Member[], mapping: Mapping) => T,
): T {
  const mappingOwner = shared ? 0 : comm.members.findIndex((_, rank) => isNeighbor(comm, rank));
  // A SharedArrayBuffer can only reach another thread by being posted. A BroadcastChannel misses
  // what was posted before it opened, so every rank opens it before the first collective below.
  const name = `actor-mpi window ${comm.scheduler.handle.job} ${comm.members[0]} ${comm.route.contexts[0]}`;
  const broadcast = addon ? undefined : new BroadcastChannel(name);
  let region: Region | undefined;
  let address: MemoryAddress | undefined;
  let built: T | undefined;
  try {
    const members = new Values(comm).allgather<Member>({ ...own, mappingOwner });
    const plan = new MappingPlan(members, mappingOwner, shared);
    const location = onEveryRank<MappingLocation>(comm, () => {
      if (mappingOwner !== comm.rank) return {};
      if ([...plan.places.keys()].every((rank) => members[rank].pid === process.pid))
        region = createRegion(plan.bytes);
      else ({ mapping: region, address } = createMemoryFile(plan.bytes));
      broadcast?.postMessage(region);
      return typeof region === "number" ? { mapping: region, address } : {};
    })[mappingOwner];
    onEveryRank(comm, () => {
      if (broadcast) region ??= receiveMessageOnPort(broadcast as unknown as MessagePort)!.message;
      else if (members[mappingOwner].pid !== process.pid)
        region = openMemoryFile(location.address!);
      built = build(members, new Mapping(region ?? location.mapping!, plan, exposeAt));
      return null;
    });
    return built!;
  } finally {
    broadcast?.close();
    if (address !== undefined) closeMemoryFile(address);
    // From here on the memory is unmapped when its last view is collected, no matter how the window
    // and its threads end.
    if (typeof region === "number") addon!.leaveMappingToViews(region);
  }
}
