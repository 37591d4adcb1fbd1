/** The options that describe one entry, on mpirun's command line and in an appfile. */
import { Limit } from "../../actors/mailbox/inbox-layout.js";
import { quote } from "../../datatypes/errors.js";
import type { Variables } from "../job/entry.js";
import type { Assignment, Entry } from "../job/job.js";
import { readAssignment } from "./assignment.js";
import type { CommonChoices, Option, OptionUse } from "./option.js";
import { UsageError, wholeNumber } from "./usage-error.js";
import { textsOf, type Word } from "./words.js";

/** What one entry's options have asked for so far. */
export interface EntryChoices extends CommonChoices {
  /** mpirun's own environment. */
  readonly variables: Variables;
  ranks?: number;
  host?: string;
  user?: string;
  /** From `--host`: the hosts that this entry's ranks are shared among. */
  hosts?: Slots[];
  directory?: string;
  searchPath?: Assignment;
  environment: Assignment[];
}

/** A host of a hostfile or of `--host`, with its number of slots in `ranks`. */
export interface Slots {
  host: string;
  user?: string;
  ranks: number;
  /** From `max_slots`: the most ranks that it may get when the job has more ranks than slots. */
  most?: number;
}

/** An entry whose ranks are not yet placed on hosts. */
export interface Unplaced extends Entry {
  hosts?: Slots[];
  /** No `-np` was given, so `ranks` is only the default. */
  isUncounted?: boolean;
}

// A host or user name must not start with a dash, or the remote shell would take it for an option.
const HOST = /^[\p{L}\p{N}_:][\p{L}\p{N}_.:%-]{0,254}$/u;
const USER = /^[\p{L}\p{N}_][\p{L}\p{N}_.@\\-]{0,254}$/u;

/** Checks a user name. `advice` is added to the error. */
export function readUser(text: string, advice = ""): string {
  if (!USER.test(text)) throw new UsageError(`${quote(text)} is not a user name${advice}`);
  return text;
}

/** Reads `host` or `user@host`. An IPv6 address may be in brackets. */
export function readHost(text: string): { host: string; user?: string } {
  const sign = text.lastIndexOf("@");
  const host = text.slice(sign + 1).replace(/^\[(.*)\]$/, "$1");
  const hasStrayColon = host.includes(":") && !process.getBuiltinModule("node:net").isIPv6(host);
  if (!HOST.test(host) || hasStrayColon) {
    throw new UsageError(`${quote(text)} is not a host name or address`);
  }
  return sign < 0 ? { host } : { host, user: readUser(text.slice(0, sign)) };
}

/** Parses a number of ranks, from 1 to the limit for a job. `what` names it in the error. */
export function readRanks(what: string, text: string): number {
  return wholeNumber(what, text, 1, Limit.Ranks);
}

/** The options of an entry, in the order that `-help` lists them. */
export const ENTRY_OPTIONS: Option<EntryChoices>[] = [
  {
    names: ["-np", "-n", "--np"],
    argument: "count",
    summary: "Run this many ranks. The default is 1.",
    apply: (choices, { name, value }) => (choices.ranks = readRanks(name, value)),
  },
  {
    names: ["-h"],
    argument: "host",
    summary: "Run the ranks on this host.",
    apply: (choices, { value }) => Object.assign(choices, readHost(value)),
  },
  {
    names: ["-l"],
    argument: "user",
    summary: "Log in to the host as this user.",
    apply: (choices, { value }) =>
      (choices.user = readUser(value, "; for MPICH's -l, use -prepend-rank")),
  },
  {
    names: ["-e"],
    argument: "var[=value]",
    more: /^[A-Za-z_]\w*=/,
    summary:
      "Set a variable for the ranks. In the value, $NAME is mpirun's variable, and %NAME is the one that the ranks would otherwise get.",
    apply: ({ environment, variables }, { word }) =>
      environment.push(readAssignment(word, variables)),
  },
  {
    names: ["-sp"],
    argument: "paths",
    summary: "Set PATH for the ranks, where the program is also looked for. -e PATH wins.",
    apply(choices: EntryChoices, { word: { text, plain } }: OptionUse): void {
      const word = { text: `PATH=${text}`, plain: plain?.map((at) => at + "PATH=".length) };
      choices.searchPath = readAssignment(word, choices.variables);
    },
  },
];

/**
 * Builds the entry that runs `command`. For an appfile, `outer` holds the command line's choices:
 * its variables override the entry's own, and its user and directory are the defaults.
 */
export function entryOf(own: EntryChoices, command: Word[], outer?: EntryChoices): Unplaced {
  const [program, ...args] = textsOf(command);
  if (!program) throw new UsageError("no program to run");
  const { ranks = 1, host, hosts, user = outer?.user, directory = outer?.directory } = own;
  if (host && hosts) throw new UsageError("-h cannot go with --host: give the hosts in one list");
  const paths = [own.searchPath, outer?.searchPath].filter((path) => path !== undefined);
  const environment = [...paths, ...own.environment, ...(outer?.environment ?? [])];
  const given = { ...(host && { host }), ...(user && { user }), ...(directory && { directory }) };
  return { ranks, program, args, environment, ...given, hosts, isUncounted: !own.ranks };
}
