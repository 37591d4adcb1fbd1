// Ping-pong between the main thread and a worker, with nothing but postMessage.
import { once } from "node:events";
import { isMainThread, parentPort, Worker } from "node:worker_threads";
import { serve, SMALL_OBJECT } from "./orders.js";

if (isMainThread) {
  const worker = new Worker(import.meta.filename);
  await once(worker, "online");
  const bounce = (message) => (iterations) =>
    new Promise((resolve) => {
      let left = iterations;
      worker.on("message", function next() {
        if (--left > 0) return worker.postMessage(message);
        worker.off("message", next);
        resolve();
      });
      worker.postMessage(message);
    });
  // Copied, not transferred: as after an MPI send, the sender still has its array.
  const array = (bytes) => bounce(new Uint8Array(bytes).fill(1));
  await serve({ "ping-pong": array, awaited: array, object: () => bounce(SMALL_OBJECT) }, 2);
  await worker.terminate();
} else {
  parentPort.on("message", (message) => parentPort.postMessage(message));
}
