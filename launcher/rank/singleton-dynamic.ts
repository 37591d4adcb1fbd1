/**
 * Dynamic processes in a singleton. Its first service call starts a singleton manager. From then on
 * the process ends as a job does: a clean exit waits for the spawned worlds, and a failure stops
 * them.
 */
import { Slot } from "../../actors/mailbox/threads.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { membership } from "../../comm/membership.js";
import { leaveRank } from "../../comm/runtime.js";
import { type ErrorClass, MpiError } from "../../datatypes/errors.js";
import { makeOutputBlocking } from "../stdio/blocking.js";
import { Output } from "../stdio/output.js";
import { passToThreads, inherited } from "./inheritance.js";
import { askMpirun } from "./service-calls.js";
import { type Instruction, startSingletonManager, ManagerStage } from "./singleton-manager.js";

const START_MILLISECONDS = 60_000;

function startManager({ handle }: Scheduler): void {
  makeOutputBlocking();
  const output = inherited()?.output ?? Output.create().handle;
  const stage = new Int32Array(new SharedArrayBuffer(4));
  const serviceChannel = `actor-mpi.questions.${handle.job}`;
  const inboxes = [handle.inbox as number];
  const manager = startSingletonManager({ output, inboxes, singleton: { serviceChannel, stage } });
  if (Atomics.wait(stage, 0, ManagerStage.Starting, START_MILLISECONDS) === "timed-out")
    throw new MpiError("MPI_ERR_OTHER", "cannot start the thread that serves dynamic processes");
  passToThreads({ ...inherited(), output, serviceChannel });
  process.on("exit", (code) => {
    if (code === 0) leaveRank();
    manager.postMessage((code === 0 ? "finish" : "stop") satisfies Instruction);
    while (Atomics.load(stage, 0) !== ManagerStage.Finished)
      Atomics.wait(stage, 0, ManagerStage.Serving);
  });
}

/** A singleton's `RankLauncher.ask`. The main thread's first call starts the manager. */
export function askAsSingleton(
  service: string,
  argument: unknown,
  scheduler = membership.own!,
  code?: ErrorClass,
): unknown {
  if (inherited()?.serviceChannel === undefined && scheduler.requests.slot === Slot.Main)
    startManager(scheduler);
  return askMpirun(service, argument, scheduler, code);
}
