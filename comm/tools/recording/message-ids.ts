/**
 * Gives both ends of a message the same number, with nothing added to the message. Messages with
 * the same sender, receiver, context and tag arrive in order, so each end counts them.
 */
import type { Scheduler } from "../../../actors/scheduler/scheduler.js";
import { rankMemory } from "./rank-state.js";

const enum Table {
  /** Each is a key's hash and its count. */
  Entries = 1 << 16,
  Probes = 32,
}

function mix(seed: number, parts: readonly number[]): number {
  let hash = seed;
  for (const part of parts) {
    hash = Math.imul(hash ^ part, 0x9e3779b1);
    hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
    hash ^= hash >>> 13;
  }
  return hash >>> 0;
}

/** Never 0, and exact in a double. */
function hashOf(parts: readonly number[]): number {
  return (mix(1, parts) >>> 12) * 2 ** 32 + mix(0x3c6ef372, parts) + 1;
}

/** The counts of one rank, which its threads share. */
export class MessageIds {
  private readonly table: Float64Array;

  constructor(private readonly scheduler: Scheduler) {
    this.table = new Float64Array(rankMemory(scheduler, "message ids", Table.Entries * 16));
  }

  /** The number of the next message with this key, at the end that `sending` says. */
  next(key: readonly number[], sending: boolean): number {
    const entry = hashOf([...key, Number(sending)]);
    return hashOf([...key, this.scheduler.mailbox.locked(() => this.count(entry))]);
  }

  /** A key that finds no room always counts 0, which is right for the first message with it. */
  private count(entry: number): number {
    const { table } = this;
    for (let probe = 0; probe < Table.Probes; probe++) {
      const at = 2 * ((entry + probe) % Table.Entries);
      if (table[at] === 0) table[at] = entry;
      if (table[at] === entry) return table[at + 1]++;
    }
    return 0;
  }
}
