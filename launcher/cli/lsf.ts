/** Inside an LSF allocation, maps the host names in a job to the hosts that LSF has allocated. */
import type { Entry } from "../job/job.js";
import { readHost } from "./entry-options.js";
import { at, wholeNumber } from "./usage-error.js";

/** The slots of each host, from text such as "node1 4 node2 4". */
export function readAllocation(text: string): Map<string, number> {
  const words = text.trim().split(/\s+/);
  const slots = new Map<string, number>();
  for (let index = 0; index < words.length; index += 2) {
    const { host } = readHost(words[index]);
    const count = wholeNumber(`the count of ${host}`, words[index + 1] ?? "", 1, 2 ** 31);
    slots.set(host, (slots.get(host) ?? 0) + count);
  }
  return slots;
}

/**
 * Replaces the entries' host names with allocated hosts. The name of an allocated host is kept.
 * Each other name maps to the first unused host with enough free slots, or else to the host with
 * the most free slots. Entries that name no host run on mpirun's machine, which under LSF is the
 * first host.
 */
export function mapOntoAllocation(entries: Entry[], allocation: string, notes: string[]): Entry[] {
  const free = at("LSB_MCPU_HOSTS", () => readAllocation(allocation));
  const hosts = [...free.keys()];
  const needs = new Map<string, number>();
  for (const { host = hosts[0], ranks } of entries) needs.set(host, (needs.get(host) ?? 0) + ranks);

  const chosen = new Map<string, string>();
  const unused = new Set(hosts);
  const give = (name: string, host: string): void => {
    chosen.set(name, host);
    unused.delete(host);
    free.set(host, free.get(host)! - needs.get(name)!);
  };
  for (const name of needs.keys()) if (free.has(name)) give(name, name);
  for (const [name, ranks] of needs) {
    if (chosen.has(name)) continue;
    const host =
      hosts.find((each) => unused.has(each) && free.get(each)! >= ranks) ??
      hosts.reduce((best, each) => (free.get(each)! > free.get(best)! ? each : best));
    give(name, host);
    notes.push(`${name} stands for ${host} of the LSF allocation`);
  }
  return entries.map((entry) => (entry.host ? { ...entry, host: chosen.get(entry.host) } : entry));
}
