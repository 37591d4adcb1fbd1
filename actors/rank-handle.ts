import type { RingShape } from "./mailbox/inbox-layout.js";
import type { Region } from "./mailbox/region.js";
import type { Settings } from "./settings.js";

/** All that a thread needs to act as a rank. It can be posted to any thread of the process. */
export interface RankHandle {
  /** The rank's number in its world, by which transports know it. */
  readonly endpoint: number;
  /** The number of ranks in its world. */
  readonly size: number;
  /** The inbox of each endpoint. */
  readonly inboxes: readonly Region[];
  readonly ringShape: RingShape;
  readonly store: Region;
  /** The handle is good while the inbox shows this epoch. */
  readonly epoch: number;
  /** Tells this job from others in the process. */
  readonly job: string;
  readonly settings: Settings;
}
