/**
 * Gives `comm/` the code that it needs but may not import. `index.ts` calls it once in each thread.
 */
import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";
import { membership } from "../../comm/membership.js";
import { TOPOLOGY_CLASSES } from "../../comm/topology/classes.js";
import { installTopologyClasses } from "../../comm/topology/topology.js";
import { distFile } from "../../native/package-root.js";
import { exitCodeFor } from "../job/dying.js";
import { JOIN_VARIABLE } from "../job/origin.js";
import { makeOutputBlocking } from "../stdio/blocking.js";
import { startProgressThread } from "./child-threads.js";
import { inherited } from "./inheritance.js";
import { joinJob, refuseInWorker } from "./join.js";
import { askMpirun } from "./service-calls.js";
import { watchForDeadlock } from "./singleton-deadlock.js";
import { askAsSingleton } from "./singleton-dynamic.js";
import { abortFromThread } from "./thread-abort.js";

/**
 * Gives this thread its `RankLauncher`, without starting anything. A thread that descends from a
 * rank is set up as a further thread of that rank, and any other as a singleton (a world of one).
 * If a host later makes this thread the main thread of a rank, `enterRank` replaces `abort` and
 * `ask`.
 */
export function install(): void {
  const isFurtherThread = inherited() !== undefined;
  membership.launcher = {
    abort: isFurtherThread ? abortFromThread : (code) => process.exit(exitCodeFor(code)),
    ask: isFurtherThread ? askMpirun : askAsSingleton,
    joinJob: isMainThread ? joinJob : isFurtherThread ? () => {} : refuseInWorker,
    watchForDeadlock,
    startProgressThread,
    loadTools: () => createRequire(import.meta.url)(distFile("tools.cjs")),
    loadCBinding: () => createRequire(import.meta.url)(distFile("c-binding.cjs")),
  };
  // A command rank may print before it calls `init()`.
  if (isMainThread && process.env[JOIN_VARIABLE] !== undefined) makeOutputBlocking();
  installTopologyClasses(TOPOLOGY_CLASSES);
}
