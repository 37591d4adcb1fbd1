import { isMainThread } from "node:worker_threads";

type WithHandle = { _handle?: { setBlocking?(blocking: boolean): void } };

/**
 * Makes writes to descriptors 1 and 2 wait for room. Node makes a pipe non-blocking when
 * `process.stdout` is first used, which starting any worker does. When such a pipe is full,
 * `fs.writeSync` throws, and `printf` drops its text without a word.
 */
export function makeOutputBlocking(): void {
  if (!isMainThread) return;
  // Both streams are opened first, since they may share one pipe.
  for (const stream of [process.stdout, process.stderr]) {
    (stream as WithHandle)._handle?.setBlocking?.(true);
  }
}
