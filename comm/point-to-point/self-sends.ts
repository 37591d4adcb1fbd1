import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import type { Send } from "../../actors/scheduler/send.js";
import { MpiError } from "../../datatypes/errors.js";

/** The most that the copies of a rank's unreceived messages to itself may take together. */
const MOST_BYTES = 2 ** 30;

const waitingBytes = new WeakMap<Scheduler, number>();

/**
 * Counts a blocking send of a rank to itself until it is received. `start` sends it from a copy.
 * Throws instead if earlier such copies leave no room. A single message may have any size.
 */
export function keepSelfSend(
  scheduler: Scheduler,
  bytes: number,
  start: () => Send | undefined,
): void {
  const waiting = (): number => waitingBytes.get(scheduler) ?? 0;
  while (waiting() > 0 && waiting() + bytes > MOST_BYTES) {
    if (scheduler.progress()) continue;
    throw new MpiError(
      "MPI_ERR_NO_MEM",
      `this rank has sent itself ${Math.round(waiting() / 2 ** 20)} MiB that it has not received, ` +
        `and ${bytes} more bytes would pass the limit of ${MOST_BYTES / 2 ** 20} MiB`,
    );
  }
  const send = start();
  if (send === undefined) return;
  waitingBytes.set(scheduler, waiting() + bytes);
  const { listener } = send;
  send.listener = () => {
    waitingBytes.set(scheduler, waiting() - bytes);
    listener?.();
  };
}
