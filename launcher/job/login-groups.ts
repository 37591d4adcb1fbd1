/** Sorts a job's entries by the machine, and the account, that runs them. */
import { hostname, networkInterfaces, userInfo } from "node:os";
import type { Entry, RankBlock } from "./job.js";

/** The entries that one agent runs. */
export interface LoginGroup {
  /** Absent for mpirun's own machine and account. */
  host?: string;
  user?: string;
  entries: (RankBlock & { entry: Entry })[];
}

function isOwnName(host: string): boolean {
  const own = hostname().toLowerCase();
  if (["localhost", own, own.split(".")[0]].includes(host.toLowerCase())) return true;
  return Object.values(networkInterfaces()).some((all) =>
    all?.some((each) => each.address === host),
  );
}

/** Whether an entry runs on this machine under this account, and so needs no remote login. */
export function isLocal({ host, user }: Pick<Entry, "host" | "user">): boolean {
  return (
    (host === undefined || isOwnName(host)) && (user === undefined || user === userInfo().username)
  );
}

/**
 * Groups the entries, and numbers their ranks. The groups are in the order of their first entries.
 */
export function groupByLogin(entries: Entry[]): LoginGroup[] {
  const groups = new Map<string, LoginGroup>();
  let firstRank = 0;
  for (const [appNumber, entry] of entries.entries()) {
    const login = isLocal(entry) ? {} : { host: entry.host ?? "localhost", user: entry.user };
    const key = JSON.stringify(login);
    if (!groups.has(key)) groups.set(key, { ...login, entries: [] });
    groups.get(key)!.entries.push({ entry, firstRank, ranks: entry.ranks, appNumber });
    firstRank += entry.ranks;
  }
  return [...groups.values()];
}
