import type { Need, Needy } from "../waiting/need.js";

/** Something that a thread can wait for. */
export interface Goal extends Needy {
  /** The rank of an ended peer without which the goal cannot be reached, or -1. */
  stranded(): number;
  /** Gives up on a stranded goal. */
  abandon(error: Error): void;
}

/** Work that the scheduler advances: a send, a receive, a collective. It belongs to one thread. */
export abstract class Operation implements Goal {
  done = false;
  error: Error | undefined = undefined;
  /** Run once the operation is done, outside the mailbox's lock. It must not throw. */
  listener: (() => void) | undefined = undefined;

  finish(error?: Error): void {
    this.done = true;
    this.error = error;
    this.notify();
  }

  /** Runs the listener, once. */
  notify(): void {
    const { listener } = this;
    this.listener = undefined;
    listener?.();
  }

  /** Asks the operation to end early, which it may ignore. */
  cancel(): void {}

  stranded(): number {
    return -1;
  }

  needs(): Need[] | undefined {
    return undefined;
  }

  abandon(error: Error): void {
    this.finish(error);
  }
}
