/** The statuses of C, and its numbers for the special ranks. */
import { Special } from "../../actors/route.js";
import { ROOT } from "../../collectives/pipeline/shape.js";
import { Status } from "../status.js";
import { C, Sentinel } from "./constants.js";
import type { Integers } from "./memory.js";

/** The engine's number for a rank of C, or the reverse: the two differ by exchanges of numbers. */
export function swapRank(rank: number): number {
  if (rank >= 0) return rank;
  if (rank === C.PROC_NULL) return Special.ProcNull;
  if (rank === C.ANY_SOURCE) return Special.Any;
  return rank === C.ROOT ? ROOT : rank === ROOT ? C.ROOT : rank;
}

/** The integers of an `MPI_Status`. */
export const enum StatusField {
  LowBytes,
  /** The upper bits of the size, above a bit that says whether the operation was cancelled. */
  HighBytes,
  Source,
  Tag,
  Error,
  Count,
}

/** A pointer to one or more statuses, which may be `MPI_STATUS_IGNORE`. */
export class Statuses {
  constructor(readonly integers: Integers) {}

  get isIgnored(): boolean {
    return this.integers.address === Sentinel.StatusIgnore;
  }

  read(): Status {
    const [, , source, tag] = this.integers.read(StatusField.Error);
    return new Status(swapRank(source), tag, Number(this.bytes), this.cancelled);
  }

  /** The size of the message. A program may set one that is too large for a number. */
  get bytes(): bigint {
    const [low, high] = this.integers.read(StatusField.Source);
    return (BigInt(high >>> 1) << 32n) + BigInt(low >>> 0);
  }

  set bytes(bytes: bigint) {
    const cancelled = this.integers.get(StatusField.HighBytes) & 1;
    this.integers.set(Number(BigInt.asIntN(32, bytes)), StatusField.LowBytes);
    this.integers.set((Number(bytes >> 32n) << 1) | cancelled, StatusField.HighBytes);
  }

  set cancelled(cancelled: boolean) {
    const others = this.integers.get(StatusField.HighBytes) & ~1;
    this.integers.set(others | Number(cancelled), StatusField.HighBytes);
  }

  get cancelled(): boolean {
    return (this.integers.get(StatusField.HighBytes) & 1) === 1;
  }

  /** Writes all but the error. The result of a request that has no status gives an empty one. */
  write(result: unknown, index = 0): void {
    if (this.isIgnored) return;
    const { source, tag, bytes, cancelled } = result instanceof Status ? result : new Status();
    const { integers } = this;
    const at = index * StatusField.Count;
    integers.set(bytes | 0, at + StatusField.LowBytes);
    integers.set(2 * Math.floor(bytes / 2 ** 32) + Number(cancelled), at + StatusField.HighBytes);
    integers.set(swapRank(source), at + StatusField.Source);
    integers.set(tag, at + StatusField.Tag);
  }

  writeError(code: number, index = 0): void {
    if (!this.isIgnored) this.integers.set(code, index * StatusField.Count + StatusField.Error);
  }
}
