/** The worker entry of the thread that does nonblocking file access without the addon. */
import { constants } from "node:os";
import { parentPort, workerData } from "node:worker_threads";
import { InboxHeader } from "../../actors/mailbox/inbox-header.js";
import type { Region } from "../../actors/mailbox/region.js";
import { errorNumber } from "./errors.js";
import { perform, type Job } from "./job.js";
import { MemoryLock } from "./locks.js";

/** The life of an order. */
export const enum Progress {
  Queued,
  Running,
  Over,
}

/** A job, with all that another thread needs to carry it out. */
export interface Order {
  readonly job: Job;
  readonly descriptor: number;
  readonly lockWord: BigInt64Array;
  readonly inbox: Region;
  readonly progress: Int32Array;
  readonly result: Float64Array;
}

/** Takes an order, unless another thread has. */
export function claim({ progress }: Order): boolean {
  return (
    Atomics.compareExchange(progress, 0, Progress.Queued, Progress.Running) === Progress.Queued
  );
}

/** Carries out an order that this thread has claimed. */
export function serve({ job, descriptor, lockWord, inbox, progress, result }: Order): void {
  try {
    result[0] = perform(descriptor, new MemoryLock(lockWord, () => {}), job);
  } catch (error) {
    result[0] = errorNumber(error) ?? -constants.errno.EIO;
  }
  Atomics.store(progress, 0, Progress.Over);
  Atomics.notify(progress, 0);
  new InboxHeader(inbox).ring();
}

/** Serves orders until the thread that started it ends. */
export function main(): void {
  Atomics.store(workerData as Int32Array, 0, 1);
  parentPort!.on("message", (order: Order) => claim(order) && serve(order));
}
