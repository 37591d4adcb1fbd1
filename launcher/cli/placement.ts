/** Places the ranks of entries on lists of hosts. */
import { Limit } from "../../actors/mailbox/inbox-layout.js";
import { usableCores } from "../job/cores.js";
import type { Entry } from "../job/job.js";
import { isLocal } from "../job/login-groups.js";
import type { Slots, Unplaced } from "./entry-options.js";
import { joinNeighbours } from "./hostfile.js";
import { UsageError } from "./usage-error.js";

/** How ranks are shared among hosts. By default, each host's slots are filled in turn. */
export interface Mapping {
  /** The last option that asked for another way, for messages. */
  option?: string;
  /** `-ppn`: each host has this many slots, whatever its list says. */
  perHost?: number;
  /** `--map-by node`: the hosts take one rank each in turn. */
  isBalanced?: boolean;
  /** `--rank-by`: whether a host's ranks are consecutive, or the hosts take the numbers in turn. */
  numbering?: "consecutive" | "in turn";
  /** `--nooversubscribe`: no host gets more ranks than slots. */
  isStrict?: boolean;
  /** `--nolocal`: mpirun's machine gets no rank. */
  skipsLocal?: boolean;
}

/** A host, or with none, mpirun's machine. */
type Place = Omit<Slots, "host"> & { host?: string };

/** The sum of the ranks. */
export function totalRanks(parts: readonly { ranks: number }[]): number {
  return parts.reduce((sum, { ranks }) => sum + ranks, 0);
}

function usablePlaces(hosts: Slots[] | undefined, mapping: Mapping): Place[] {
  const { perHost, isBalanced, isStrict, skipsLocal } = mapping;
  let places: Place[] = hosts ?? [{ ranks: isStrict ? Math.ceil(usableCores()) : 1 }];
  if (hosts && (perHost || isBalanced)) {
    const firstOf = ({ host }: Slots): number => hosts.findIndex((each) => each.host === host);
    places = joinNeighbours(hosts.toSorted((one, other) => firstOf(one) - firstOf(other)));
  }
  if (skipsLocal) places = places.filter(({ host }) => !isLocal({ host }));
  if (places.length === 0) throw new UsageError("--nolocal leaves no host to run on");
  return places.map(({ ranks, most, ...login }) => ({
    ...login,
    ranks: perHost ?? ranks,
    most: isStrict ? ranks : most,
  }));
}

/** The place of each of `count` ranks, in the order of the ranks. */
function assign(count: number, places: Place[], mapping: Mapping): Place[] {
  const room = places.reduce((sum, { most = Infinity }) => sum + most, 0);
  if (count > room) {
    const limit = mapping.isStrict ? "--nooversubscribe" : "max_slots";
    throw new UsageError(`${count} ranks do not fit: ${limit} allows ${room}`);
  }
  const taken = new Map(places.map((place) => [place, 0]));
  const assigned: Place[] = [];
  /** Offers each place `turn` more ranks, up to `limit`. Returns whether any was taken. */
  function round(turn: (place: Place) => number, limit = (_: Place): number => Infinity): boolean {
    const before = assigned.length;
    for (const place of places) {
      const free = Math.min(limit(place), place.most ?? Infinity) - taken.get(place)!;
      const share = Math.max(0, Math.min(turn(place), free, count - assigned.length));
      taken.set(place, taken.get(place)! + share);
      assigned.push(...Array<Place>(share).fill(place));
    }
    return assigned.length > before;
  }

  const slotsOf = ({ ranks }: Place): number => ranks;
  if (mapping.isBalanced) while (round(() => 1, slotsOf));
  else if (mapping.perHost) while (round(slotsOf));
  else {
    // With more ranks than slots, each host takes a share in proportion to its slots.
    const slots = totalRanks(places);
    const ranksFor = (part: number): number => Math.ceil((part * Math.max(slots, count)) / slots);
    let passed = 0;
    round(({ ranks }) => ranksFor((passed += ranks)) - ranksFor(passed - ranks));
  }
  while (round(() => 1));

  const { isBalanced, perHost, numbering } = mapping;
  // As in MPICH, -ppn with more ranks than slots goes round the hosts again.
  if (perHost && !numbering) return assigned;
  const consecutive = places.flatMap((place) => Array<Place>(taken.get(place)!).fill(place));
  if ((numbering ?? (isBalanced && "in turn")) !== "in turn") return consecutive;
  const turns = places.flatMap((place) => [...Array(taken.get(place)).keys()]);
  return [...turns.keys()].sort((a, b) => turns[a] - turns[b]).map((index) => consecutive[index]);
}

/** Splits an entry where the host changes from one of its ranks to the next. */
function split(entry: Entry, places: Place[]): Entry[] {
  const parts: Entry[] = [];
  for (const [index, place] of places.entries()) {
    const { host, user } = place;
    if (place === places[index - 1]) parts.at(-1)!.ranks++;
    else parts.push({ ...entry, ...(host && { host }), ...(user && { user }), ranks: 1 });
  }
  return parts;
}

/**
 * Returns the parts of each entry, one for each run of its ranks on one host. An entry has its own
 * host, or its own list of hosts, or else shares `shared` with the others. One with no count fills
 * its own list, and with `fillsHosts`, also the shared one if it is the job's only entry.
 */
export function placeEntries(
  unplaced: Unplaced[],
  shared: Slots[] | undefined,
  mapping: Mapping,
  fillsHosts: boolean,
): Entry[][] {
  // As in Open MPI and MPICH, a first list of several hosts serves the later programs too.
  const first = unplaced[0].hosts;
  const common = shared ?? (fillsHosts && first && first.length > 1 ? first : undefined);
  const placed: Entry[][] = [];
  const groups = new Map<Slots[] | undefined, number[]>();
  for (const [index, { hosts, isUncounted, ...entry }] of unplaced.entries()) {
    placed.push([entry]);
    const list = entry.host ? [{ host: entry.host, ranks: 1 }] : (hosts ?? common);
    const fills = hosts !== undefined || (fillsHosts && unplaced.length === 1);
    if (isUncounted && fills && (list || mapping.perHost)) {
      entry.ranks = totalRanks(usablePlaces(list, mapping));
    }
    if (entry.host) continue;
    if (!groups.has(list)) groups.set(list, []);
    groups.get(list)!.push(index);
  }
  const size = totalRanks(placed.flat());
  if (size > Limit.Ranks) {
    throw new UsageError(`the job has ${size} ranks, over the limit of ${Limit.Ranks}`);
  }
  for (const [list, indexes] of groups) {
    const count = totalRanks(indexes.map((index) => placed[index][0]));
    const places = assign(count, usablePlaces(list, mapping), mapping);
    for (const index of indexes) {
      const [entry] = placed[index];
      placed[index] = split(entry, places.splice(0, entry.ranks));
    }
  }
  return placed;
}
