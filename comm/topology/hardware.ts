/** Which parts of its machine a thread is confined to, by its affinity and Linux's `/sys`. */
import { readdirSync, readFileSync } from "node:fs";

/** The kinds of hardware resource, from the largest to the smallest, under hwloc's names. */
export const RESOURCES = [
  "Machine",
  "Package",
  "NUMANode",
  "L3Cache",
  "L2Cache",
  "L1Cache",
  "Core",
  "PU",
] as const;

/** A kind of hardware resource. */
export type Resource = (typeof RESOURCES)[number];

/**
 * For each kind of resource that the machine has, the instance that a thread is confined to, named
 * by its lowest processor. It is null if the thread may run on more than one instance.
 */
export type Confinement = Partial<Record<Resource, number | null>>;

const ALIASES = new Map<string, Resource>([
  ["mpi_shared_memory", "Machine"],
  ["socket", "Package"],
  ["hwthread", "PU"],
]);

/** The resource that `name` stands for, in any letter case and with or without `hwloc://`. */
export function resourceNamed(name: string): Resource | undefined {
  const plain = name.toLowerCase().replace(/^hwloc:\/\//, "");
  return ALIASES.get(plain) ?? RESOURCES.find((resource) => resource.toLowerCase() === plain);
}

/** Returns `undefined` in place of an error, since other systems and some containers lack the files. */
function ifPresent<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Expands a list of processors such as `0-3,8`. */
function parseList(text: string): number[] {
  return [...text.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, step) => Number(first) + step),
  );
}

/** For each resource, the path below a processor's folder that lists the processors that share it. */
function listsOf(folder: string, read: (path: string) => string): [Resource, string][] {
  const entriesOf = (path: string): string[] => ifPresent(() => readdirSync(path)) ?? [];
  const lists: [Resource, string][] = [
    ["Package", "topology/core_siblings_list"],
    ["Core", "topology/thread_siblings_list"],
  ];
  const node = entriesOf(folder).find((entry) => /^node\d+$/.test(entry));
  if (node) lists.push(["NUMANode", `${node}/cpulist`]);
  for (const cache of entriesOf(`${folder}/cache`)) {
    const resource = resourceNamed(`L${read(`cache/${cache}/level`)}Cache`);
    if (resource && read(`cache/${cache}/type`) !== "Instruction")
      lists.push([resource, `cache/${cache}/shared_cpu_list`]);
  }
  return lists;
}

/** Reads the calling thread's confinement. `root` is the folder that holds `proc` and `sys`. */
export function readConfinement(root = ""): Confinement {
  const textOf = (path: string): string => ifPresent(() => readFileSync(path, "utf8").trim()) ?? "";
  const status = textOf(`${root}/proc/thread-self/status`);
  const allowed = parseList(/^Cpus_allowed_list:(.*)/m.exec(status)?.[1] ?? "");
  if (allowed.length === 0) return { Machine: 0 };
  const confinement: Confinement = { Machine: 0, PU: allowed.length === 1 ? allowed[0] : null };
  const folder = `${root}/sys/devices/system/cpu/cpu${allowed[0]}`;
  const read = (path: string): string => textOf(`${folder}/${path}`);
  for (const [resource, path] of listsOf(folder, read)) {
    const sharing = parseList(read(path));
    const members = new Set(sharing);
    if (sharing.length > 0)
      confinement[resource] = allowed.every((each) => members.has(each)) ? sharing[0] : null;
  }
  return confinement;
}
