// Starts workers that load no library, and ends them once all are up.
import { once } from "node:events";
import { isMainThread, parentPort, Worker } from "node:worker_threads";

if (isMainThread) {
  const [count, kernel] = process.argv.slice(2);
  const workers = Array.from({ length: Number(count) }, () => new Worker(import.meta.filename));
  await Promise.all(workers.map((worker) => once(worker, "message")));
  if (kernel === "memory.js") {
    console.log(JSON.stringify({ resident: process.memoryUsage.rss(), ranks: workers.length }));
  }
  for (const worker of workers) worker.postMessage("end");
} else {
  parentPort.once("message", () => parentPort.close());
  parentPort.postMessage("up");
}
