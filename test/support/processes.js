import { readdirSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

/** Other tests run at the same time, so a job's processes are known by their folder. */
export function processesIn(folder) {
  return readdirSync("/proc").filter((id) => {
    try {
      return /^\d+$/.test(id) && readlinkSync(`/proc/${id}/cwd`) === folder;
    } catch {
      return false;
    }
  });
}

/** The processes that are still in `folder` after they have had some time to go. */
export async function survivorsIn(folder, milliseconds = 10_000) {
  const deadline = performance.now() + milliseconds;
  while (processesIn(folder).length > 0 && performance.now() < deadline) await sleep(10);
  return processesIn(folder);
}
