/** Reads lists of hosts: hostfiles in the forms of Open MPI and MPICH, and the value of `--host`. */
import { quote } from "../../datatypes/errors.js";
import { readEntryLines } from "./entry-lines.js";
import { readHost, readRanks, readUser, type Slots } from "./entry-options.js";
import { UsageError } from "./usage-error.js";
import { textsOf } from "./words.js";

const COMMENT = /(?:#|\/\/).*|\/\*[^]*?\*\//g;
const SLOTS = /^(?:slots|count|cpu)$/;
const MOST_SLOTS = /^(?:max[-_](?:slots|count|cpu)|(?:slots|count|cpu)[-_]max)$/;
const USER = /^user(?:[-_]?name)?$/;
/** MPICH's settings that are accepted and change nothing, with what to use instead. */
const REPLACED = new Map([
  ["ifhn", "-subnet"],
  ["binding", "-cpu_bind"],
]);

/** Reads `host` or `host:count`, and gives the count as it is written. */
function readHostAndCount(text: string): [host: Omit<Slots, "ranks">, count?: string] {
  const [, name = text, count] = /^([^:]*|.*\]):([^:]*)$/.exec(text) ?? [];
  if (/^[^:]+:\d+:[^:]*[^\da-f:][^:]*$/i.test(text)) {
    throw new UsageError(
      `${quote(text)} names an adapter: write host:count, and choose the network with -subnet or -ofi`,
    );
  }
  return [readHost(name), count];
}

function readLine(texts: string[], notes: string[]): Slots {
  const [first, ...rest] = texts.join(" ").replace(/ ?= ?/g, "=").split(" ");
  const [slots, attached] = readHostAndCount(first);
  let count = attached;
  let most: number | undefined;
  for (const text of rest) {
    const [, key = "slots", value] = /^(?:([^=]*)=)?(.*)$/s.exec(text)!;
    if (SLOTS.test(key) && count === undefined) count = value;
    else if (MOST_SLOTS.test(key)) most = readRanks(key, value);
    else if (USER.test(key)) slots.user = readUser(value);
    else if (REPLACED.has(key)) {
      notes.push(`${key} in a hostfile has no effect: use ${REPLACED.get(key)}`);
    } else if (key === "port") {
      throw new UsageError(
        'port is refused: put it in ~/.ssh/config, or set MPI_REMSH="ssh -p port"',
      );
    } else {
      throw new UsageError(`expected host, host:count or host slots=count, not ${quote(text)}`);
    }
  }
  const ranks = count === undefined ? (most ?? 1) : readRanks("a host's count", count);
  if (most === undefined) return { ...slots, ranks };
  if (most < ranks) throw new UsageError(`max_slots=${most} is less than the ${ranks} slots`);
  return { ...slots, ranks, most };
}

/** Joins neighbours that are the same host, and adds their counts. */
export function joinNeighbours(list: Slots[]): Slots[] {
  const hosts: Slots[] = [];
  for (const slots of list) {
    const last = hosts.at(-1);
    if (last?.host !== slots.host || last.user !== slots.user) hosts.push({ ...slots });
    else {
      last.ranks += slots.ranks;
      last.most = last.most && slots.most && last.most + slots.most;
    }
  }
  return hosts;
}

/** Reads a hostfile's hosts in order. A line `^host` leaves that host out. */
export function readHostfile(path: string, notes: string[]): Slots[] {
  const excluded = new Set<string>();
  // A comment's line ends stay, so that errors give the right line.
  const withoutComments = (text: string): string =>
    text.replace(COMMENT, (comment) => comment.replace(/[^\r\n]+/g, " "));
  const lines = readEntryLines(
    path,
    "hostfile",
    (words) => {
      const texts = textsOf(words);
      if (!texts[0].startsWith("^")) return [readLine(texts, notes)];
      excluded.add(readHost(texts[0].slice(1)).host);
      return [];
    },
    withoutComments,
  );
  const hosts = lines.filter(({ host }) => !excluded.has(host));
  if (hosts.length === 0) throw new UsageError(`the hostfile ${path} leaves out all of its hosts`);
  return joinNeighbours(hosts);
}

/** Adds the hosts of a list such as `a,b:4` to those that an earlier option gave. */
export function addHostList(earlier: Slots[] | undefined, text: string): Slots[] {
  const added = text.split(",").map((item) => {
    const [host, count = "1"] = readHostAndCount(item.trim());
    return { ...host, ranks: readRanks("a host's count", count) };
  });
  return joinNeighbours([...(earlier ?? []), ...added]);
}
