/** The worker entry of a rank's progress thread. */
import { workerData } from "node:worker_threads";
import { runProgressThread } from "../../comm/runtime.js";
import { unbindThread } from "./binding.js";

/** Runs until the rank ends or its mailbox is revoked. */
export function main(): void {
  unbindThread();
  runProgressThread(workerData.handle, workerData.link);
}
