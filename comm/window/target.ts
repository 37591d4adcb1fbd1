import type { RobustMutex } from "../../actors/mailbox/robust-mutex.js";
import type { ArrayKind } from "../../datatypes/arrays.js";
import type { Exposure, Segment } from "./segment.js";
import type { TargetLock } from "./target-lock.js";

/** The description of one rank's part of a window, which all ranks exchange at creation. */
export interface Member {
  /** The size of the part. `Infinity` in a dynamic window, whose bounds only its owner knows. */
  readonly bytes: number;
  /** The size in bytes of one unit of displacement. */
  readonly unit: number;
  /** The kind of the rank's array, or `None` in a dynamic window. */
  readonly kind: ArrayKind;
  readonly pid: number;
  /**
   * The rank that creates the mapping that holds this part, or -1 if the part is a user's array.
   */
  readonly mappingOwner: number;
}

/** What a thread needs to access a rank's part directly, with loads and stores. */
export interface Direct {
  readonly memory: Exposure;
  readonly lock: TargetLock;
  readonly accumulating: RobustMutex;
}

/** What one thread knows about a target rank of a window. */
export interface Target {
  readonly bytes: number;
  readonly unit: number;
  readonly kind: ArrayKind;
  /** Undefined if this thread must access the target by messages. */
  readonly direct: Direct | undefined;
  /** The same object as `direct.memory` if the part is in a mapping and has arrays. */
  readonly mapped: Segment | undefined;
}
