/** The control and performance variables that the library has. */
import { Limit } from "../../actors/mailbox/inbox-layout.js";
import { StoreWord } from "../../actors/mailbox/store-layout.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { parseForcing } from "../../collectives/forcing.js";
import { observeErrors } from "../../datatypes/errors.js";
import { addon } from "../../native/addon.js";
import { endJob } from "../membership.js";

/** The value of a control variable. */
export type VariableValue = boolean | number | string;

/**
 * Whether a control variable can be written:
 * - `"constant"`: no, and it is the same in every run of this version of the library.
 * - `"readonly"`: no. The job's options and environment set it.
 * - `"local"`: yes, by each thread for itself.
 * - `"allEqual"`: yes, but every rank must write the same value.
 */
export type VariableScope = "constant" | "readonly" | "local" | "allEqual";

/** The categories, each with its description. */
export const CATEGORIES = {
  messages: "How messages are sent and buffered",
  collectives: "How collectives and topologies are carried out",
  progress: "How a rank waits and uses threads",
  errors: "What an error does",
};

/** What every variable has. */
export interface Definition<Value> {
  readonly name: string;
  readonly category: keyof typeof CATEGORIES;
  readonly description: string;
  read(scheduler: Scheduler): Value;
}

/** A control variable. It has `write` if its scope allows that. */
export interface ControlDefinition extends Definition<VariableValue> {
  readonly scope: VariableScope;
  write?(scheduler: Scheduler, value: never): void;
}

/** Lists the control variables. It is a function so that a rank that uses none builds nothing. */
export function controlDefinitions(): ControlDefinition[] {
  return [
    {
      name: "zero_buffering",
      category: "messages",
      scope: "readonly",
      description: "Whether standard and ready sends wait for their receive (MPI_FLAGS=z)",
      read: ({ settings }) => settings.zeroBuffering,
    },
    {
      name: "eager_limit",
      category: "messages",
      scope: "constant",
      description: "The bytes of the largest message that is sent before a receive matches it",
      read: () => Limit.PayloadBytes,
    },
    {
      name: "ring_envelopes",
      category: "messages",
      scope: "readonly",
      description:
        "How many envelopes can be on their way from one rank to this one (MPI_SHMEMCNTL)",
      read: ({ handle }) => handle.ringShape.cells,
    },
    {
      name: "ring_bytes",
      category: "messages",
      scope: "readonly",
      description:
        "How many bytes of data can be on their way from one rank to this one (MPI_SHMEMCNTL)",
      read: ({ handle }) => handle.ringShape.payloadBytes,
    },
    {
      name: "network_receive_limit",
      category: "messages",
      scope: "readonly",
      description:
        "The most large messages received over the network at once, or 0 for any (MPI_TCP_CORECVLIMIT)",
      read: ({ settings }) => settings.networkReceiveLimit,
    },
    {
      name: "native",
      category: "messages",
      scope: "readonly",
      description: "Whether the addon is loaded (MPI_NATIVE)",
      read: () => addon !== undefined,
    },
    {
      name: "collective_algorithms",
      category: "collectives",
      scope: "allEqual",
      description:
        "The algorithms forced on communicators that have not yet run a collective (MPI_COLLECTIVES)",
      read: () => process.env.MPI_COLLECTIVES ?? "",
      write(_, value: string) {
        parseForcing(value);
        process.env.MPI_COLLECTIVES = value;
      },
    },
    {
      name: "oversubscribed",
      category: "collectives",
      scope: "readonly",
      description:
        "Whether the world has more ranks than cores, which changes the choice of algorithms",
      read: ({ settings }) => settings.oversubscribed,
    },
    {
      name: "topology_report",
      category: "collectives",
      scope: "local",
      description: "Whether reordering a topology prints what it did (MPI_FLAGS=o)",
      read: ({ settings }) => settings.topologyReport,
      write: ({ settings }, value: boolean) => (settings.topologyReport = value),
    },
    {
      name: "spin_milliseconds",
      category: "progress",
      scope: "readonly",
      description:
        "How long a blocked call spins before it yields, or -1 if that adapts (MPI_FLAGS=y#)",
      read: ({ settings }) => settings.spinMilliseconds ?? -1,
    },
    {
      name: "progress_thread",
      category: "progress",
      scope: "readonly",
      description: "Whether the rank has a progress thread (MPI_MT_FLAGS=ct)",
      read: ({ settings }) => settings.progressThread,
    },
    {
      name: "thread_level",
      category: "progress",
      scope: "readonly",
      description: "The level of thread support in effect (MPI_MT_FLAGS)",
      read: ({ guard }) => guard.level,
    },
    {
      name: "errors_fatal",
      category: "errors",
      scope: "local",
      description: "Whether an MPI error ends the job where it is raised (MPI_FLAGS=f)",
      read: ({ settings }) => settings.errorsFatal,
      write({ settings }, value: boolean) {
        settings.errorsFatal = value;
        observeErrors(value ? endJob : undefined);
      },
    },
  ];
}

/** Reads a counter of the store, after moving there the messages that the fast path holds. */
function readStore({ mailbox, dispatcher }: Scheduler, word: StoreWord): number {
  if (!mailbox.closed) mailbox.locked(() => dispatcher.takeHeld());
  return mailbox.store.words[word];
}

/** Lists the performance variables. */
export function performanceDefinitions(): Definition<number>[] {
  return [
    {
      name: "unexpected_messages",
      category: "messages",
      description: "The messages that the rank has taken in and that no receive has matched",
      read: (scheduler) => readStore(scheduler, StoreWord.UnexpectedCount),
    },
    {
      name: "stored_bytes",
      category: "messages",
      description:
        "The bytes that the rank's mailbox has allocated for the data of waiting messages",
      read: (scheduler) => readStore(scheduler, StoreWord.LiveBlockBytes),
    },
    {
      name: "pending_transfers",
      category: "messages",
      description: "The calling thread's sends and receives that are not complete",
      read: ({ requests }) => requests.pending().length,
    },
  ];
}
