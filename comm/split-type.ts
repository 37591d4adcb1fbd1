/**
 * Implements `splitType`. Each rank names the places that it is in, such as its machine and its
 * core. All ranks gather those names, and the ranks with the same name form a communicator.
 */
import { nameOf } from "../actors/transport/foreign-ranks.js";
import { checkChoice, checkInteger, checkObject, checkString } from "../datatypes/checks.js";
import type { CommCore } from "./core.js";
import { type ContextInfo, coreOf, gatherContextInfo, ownContextInfo } from "./derivation.js";
import { psetNamed } from "./sessions/psets.js";
import { readConfinement, resourceNamed, RESOURCES } from "./topology/hardware.js";

/**
 * How `splitType` groups the ranks:
 * - `"shared"`: by machine, so that each group can share memory.
 * - `"hwGuided"`: by the kind of hardware in `options.resource`.
 * - `"resourceGuided"`: like `"hwGuided"`, or by the process set in `options.pset`.
 * - `"hwUnguided"`: by the largest kind of hardware that divides the ranks.
 */
export type SplitType = "shared" | "hwGuided" | "hwUnguided" | "resourceGuided";

/** What guides a `splitType`. All ranks that pass a type must pass the same options. */
export interface SplitTypeOptions {
  /** A kind of hardware, such as `"NUMANode"`, or any key of `hwResourceInfo()`. */
  resource?: string;
  /** The name of a process set, such as `"mpi://WORLD"`. */
  pset?: string;
}

/** The outcome of a split on a rank that is in a new communicator. */
export interface TypeSplit {
  readonly core: CommCore;
  /** The hints of the new communicator, which say what an unguided split chose. */
  readonly hints: Record<string, string>;
}

const TYPES = ["shared", "hwGuided", "hwUnguided", "resourceGuided", null, undefined] as const;

/** The name of a place, or null if the rank is not confined to one place of that kind. */
type Place = string | null;

interface PlacedInfo extends ContextInfo {
  /** One place for a guided split, one for each of `RESOURCES` for an unguided one, or none. */
  places: Place[];
}

/**
 * Each world numbers the machines differently, so a machine is named after one of the
 * communicator's ranks on it: the one whose own name comes first.
 */
function machineName({ scheduler, members, route, local }: CommCore): string {
  const { foreignRanks } = scheduler.transports;
  const machine = scheduler.machineOf(scheduler.handle.endpoint);
  return [...members, ...(local ? route.endpoints : [])]
    .filter((endpoint) => scheduler.machineOf(endpoint) === machine)
    .map((endpoint) => nameOf(foreignRanks.cardOf(endpoint)))
    .reduce((first, name) => (name < first ? name : first));
}

function placesOf(core: CommCore, type: SplitType, { resource, pset }: SplitTypeOptions): Place[] {
  if (type === "shared") return [machineName(core)];
  if (type === "resourceGuided" && pset !== undefined) {
    const members = psetNamed(core.scheduler, checkString(pset, "pset"));
    return [members ? `${core.scheduler.handle.world} ${members[0]}` : null];
  }
  const kinds =
    type === "hwUnguided" ? RESOURCES : [resourceNamed(checkString(resource ?? "", "resource"))];
  const [machine, confinement] = [machineName(core), readConfinement()];
  return kinds.map((kind) => {
    const instance = kind && confinement[kind];
    return typeof instance === "number" ? `${machine} ${instance}` : null;
  });
}

/**
 * The index in `RESOURCES` for an unguided split: the kind that gives the largest group, among
 * those whose groups are all smaller than the whole. It is -1 if there is no such kind.
 */
function unguidedLevel(all: PlacedInfo[]): number {
  const taking = all.filter(({ places }) => places.length > 0);
  const largestGroups = RESOURCES.map((_, level) => {
    const sizes = new Map<string, number>();
    for (const {
      places: { [level]: place },
    } of taking)
      if (place) sizes.set(place, (sizes.get(place) ?? 0) + 1);
    const largest = [...sizes.values()].reduce((most, size) => Math.max(most, size), 0);
    return largest === taking.length ? 0 : largest;
  });
  const best = Math.max(...largestGroups);
  return best === 0 ? -1 : largestGroups.indexOf(best);
}

/** Splits `core`. Returns null if the caller is in no new communicator. Collective. */
export function splitByType(
  core: CommCore,
  type: SplitType | null | undefined,
  key: number,
  options: SplitTypeOptions,
): TypeSplit | null {
  core.check();
  checkChoice(type, TYPES, "the split type");
  checkObject(options, "options");
  const places = type ? placesOf(core, type, options) : [];
  const mine = { ...ownContextInfo(core, 0, checkInteger(key, "key", "MPI_ERR_ARG")), places };
  const sides = gatherContextInfo(core, mine).map((infos) => infos as PlacedInfo[]);
  const level = type === "hwUnguided" ? unguidedLevel(sides.flat()) : 0;
  if (!places[level]) return null;
  const [group, remote] = sides.map((infos) =>
    infos.filter((info) => info.places[level] === places[level]).sort((a, b) => a.key - b.key),
  );
  if (remote?.length === 0) return null;
  const hints: TypeSplit["hints"] = {};
  if (type === "hwUnguided") hints.mpi_hw_resource_type = `hwloc://${RESOURCES[level]}`;
  return { core: coreOf(core, mine, group, remote), hints };
}
