/**
 * Implements `init()` for a command rank: a process that a launcher started as one rank. The rank
 * is the process's main thread, which may block, so a controller worker handles the job's control
 * connection.
 */
import {
  MessageChannel,
  receiveMessageOnPort,
  SHARE_ENV,
  Worker,
  type WorkerOptions,
} from "node:worker_threads";
import { membership } from "../../comm/membership.js";
import { leaveRank } from "../../comm/runtime.js";
import { MpiError } from "../../datatypes/errors.js";
import { distFile } from "../../native/package-root.js";
import type { Variables } from "../job/entry.js";
import { PLAIN_OUTPUT } from "../job/job.js";
import { recoverVariables } from "../job/lost-variables.js";
import { claimTask, findPmiTask, JOIN_VARIABLE, SEPARATE_JOBS } from "../job/origin.js";
import { makeOutputBlocking } from "../stdio/blocking.js";
import { Output } from "../stdio/output.js";
import { errorText } from "./error-text.js";
import type { RankSetup } from "./host-messages.js";
import { type JoinResult, type JoinSetup, type RankEnding, Stage } from "./join-setup.js";
import { afterExitListeners, becomeRank, onFatalError, takeStreams } from "./lifecycle.js";
import { keepDebuggerShut } from "./signals.js";
import { processTimes } from "./times.js";

/** The C program in which this Node runs. */
export interface NativeProgram {
  /** Lets the program's pending signals take effect. */
  admitSignals(): void;
  /** Makes the same change to the program's environment as to Node's. */
  changeVariables(change: (variables: Variables) => void): void;
}

/** How long a C program's signals may stay pending while the rank waits for the controller. */
const SIGNAL_MILLISECONDS = 10;

let program: NativeProgram | undefined;

/** Blocks until the controller has moved on from the stage `current`. */
function awaitEndOf(current: Stage, stage: Int32Array): void {
  while (Atomics.load(stage, 0) === current) {
    Atomics.wait(stage, 0, current, program ? SIGNAL_MILLISECONDS : Infinity);
    program?.admitSignals();
  }
}

function findOrigin(): JoinSetup["origin"] | undefined {
  try {
    const task = process.env[JOIN_VARIABLE] === undefined ? findPmiTask(process.env) : undefined;
    if (task !== undefined) return task;
    recoverVariables(process.env);
    const agentAddress = process.env[JOIN_VARIABLE];
    return agentAddress === undefined ? undefined : JSON.parse(agentAddress);
  } catch (error) {
    throw new MpiError("MPI_ERR_OTHER", (error as Error).message);
  }
}

function runAsRank(
  setup: RankSetup,
  { stage, output }: JoinSetup,
  report: (ending: RankEnding) => void,
): void {
  /**
   * Reports how the rank ended, then blocks until the job ends, since other ranks may still need
   * this process. If the job fails, the worker ends the process and this never returns.
   */
  function reportAndWait(ending: RankEnding): void {
    report(ending);
    awaitEndOf(Stage.Joined, stage);
  }
  function halt(ending: RankEnding): never {
    if (!hasLeft) reportAndWait(ending);
    return process.exit(ending.kind === "aborted" ? ending.code : 1);
  }
  let hasLeft = false;
  const streams = takeStreams(setup, output, halt);
  const { input, interactive } = setup.options;
  if (interactive && (input === setup.handle.endpoint || input === "all")) streams.stopHolding();
  becomeRank(setup, output, streams, halt);

  // After MPI_Finalize a C program is a process like any other, and may call `_exit` or `exec`.
  if (program)
    membership.launcher.leaveJob = (scheduler) => {
      const endsAtOnce = membership.launcher.ask("finalize", true, scheduler);
      hasLeft = true;
      (endsAtOnce ? reportAndWait : report)({ kind: "exited", code: 0 });
    };

  let failure: RankEnding | undefined;
  onFatalError((error, rejection) => {
    const text = errorText(error);
    failure ??= { kind: "threw", text, rejection, syntaxWithoutPlace: false };
  });
  afterExitListeners((code) => {
    streams.flush();
    if (failure === undefined && code === 0) leaveRank();
    reportAndWait(failure ?? { kind: "exited", code });
  });
}

/**
 * Stands in for `joinJob` in a worker that descends from no rank. Throws if the process is one of
 * several that a launcher has started, since the worker would otherwise be a world of one.
 */
export function refuseInWorker(): void {
  const origin = process.env.MPI_PMI === "0" ? undefined : findOrigin();
  if (origin === undefined || (!("protocol" in origin) && process.env.MPI_NRANKS === "1")) return;
  throw new MpiError(
    "MPI_ERR_OTHER",
    `a launcher started this process as a rank, so call init() on its main thread first. ${SEPARATE_JOBS}`,
  );
}

let joinError: MpiError | undefined;

/** Declares that the rank is a C program, which gets real signals. Call it before `joinJob`. */
export function joinAsNative(given: NativeProgram): void {
  program = given;
}

/** Joins the job if a launcher started this process as a rank. Blocks until the job has started. */
export function joinJob(): void {
  if (joinError !== undefined) throw joinError;
  const origin = findOrigin();
  if (origin === undefined) return;
  if (program) program.changeVariables(claimTask);
  else claimTask(process.env);
  makeOutputBlocking();
  keepDebuggerShut();
  const { port1, port2: port } = new MessageChannel();
  const stage = new Int32Array(new SharedArrayBuffer(4));
  const isNative = program !== undefined;
  const joinSetup: JoinSetup = { origin, port, stage, output: Output.create().handle, isNative };
  // The worker runs none of the program's code, so it does not need the program's preloaded
  // modules. To spawn ranks it closes pipes that the addon opened, so Node must not track its
  // descriptors. It sets variables for libfabric, which would not see them in a worker's copy.
  const options: WorkerOptions = {
    workerData: joinSetup,
    transferList: [port],
    execArgv: [],
    env: SHARE_ENV,
    trackUnmanagedFds: false,
  };
  new Worker(distFile("controller-worker.cjs"), options).unref();
  awaitEndOf(Stage.Joining, stage);
  const joinResult: JoinResult = receiveMessageOnPort(port1)!.message;
  if ("setup" in joinResult) {
    const { setup } = joinResult;
    // The agent applies `-stdio` to all that a C program writes.
    if (isNative) setup.options.output = PLAIN_OUTPUT;
    return runAsRank(setup, joinSetup, (ending) => {
      if (isNative) setup.times?.set(processTimes());
      port1.postMessage(ending);
    });
  }
  joinError = new MpiError("MPI_ERR_OTHER", `cannot join the job: ${joinResult.problem}`);
  throw joinError;
}
