/**
 * The worker entry of a rank. It makes the thread behave like a Node process, and runs the program.
 */
import { type MessagePort, parentPort } from "node:worker_threads";
import { leaveRank } from "../../comm/runtime.js";
import { assignRank } from "../job/origin.js";
import { loadProgram } from "../program/load.js";
import { connectInput } from "../stdio/input.js";
import type { Streams } from "../stdio/streams.js";
import { explainAddonErrors } from "./addon-hint.js";
import { errorText } from "./error-text.js";
import type { Posted, RankTask, Report } from "./host-messages.js";
import { afterExitListeners, becomeRank, onFatalError, takeStreams } from "./lifecycle.js";

let failed = false;

function report(actorMpiReport: Report): void {
  if (actorMpiReport.kind !== "started") failed = true;
  parentPort!.postMessage({ actorMpiReport } satisfies Posted);
}

/** Reports why the job must end, and waits for the host to terminate this thread. */
function halt(reason: Report): never {
  report(reason);
  const neverSignalled = new Int32Array(new SharedArrayBuffer(4));
  for (;;) Atomics.wait(neverSignalled, 0, 0);
}

/**
 * Unrefs the ports on which Piscina waits for further tasks. They would keep the event loop alive
 * for ever.
 */
function releasePiscinaPorts(): void {
  const internals = process as unknown as { _getActiveHandles(): object[] };
  for (const handle of internals._getActiveHandles()) {
    if (handle.constructor.name === "MessagePort") (handle as MessagePort).unref();
  }
}

function run({ program }: RankTask, streams: Streams): void {
  let loaded = false;
  let loadError: unknown;

  onFatalError((error, rejection) => {
    const text = errorText(error);
    report({
      kind: "threw",
      text,
      rejection,
      syntaxWithoutPlace:
        error === loadError && error instanceof SyntaxError && !/\n +at /.test(text),
    });
    streams.flush();
  });

  afterExitListeners((code, calledExit) => {
    streams.flush();
    // A failed rank does not leave the job. If it did, a peer that waits for it would fail too, and
    // might be reported as the cause.
    if (code !== 0 || failed) return;
    if (!loaded && !calledExit) return report({ kind: "unsettled" });
    leaveRank();
  });

  releasePiscinaPorts();
  loadProgram(program, { main: true })
    .finally(() => (loaded = true))
    .catch((error) => {
      loadError = error;
      process.nextTick(() => {
        throw error;
      });
    });
}

/**
 * The Piscina task. It never settles: like a Node program, the rank ends when its event loop is
 * empty or it exits, and the thread ends with it.
 */
export default function startRank(task: RankTask): Promise<never> {
  const rank = task.handle.endpoint;
  report({ kind: "started", rank });
  process.argv.splice(1, Infinity, task.program.path, ...task.args);
  assignRank(process.env, rank, task.handle.size);
  explainAddonErrors();

  const streams = takeStreams(task, task.output, halt);
  const { input, interactive } = task.options;
  if (input === rank || input === "all") connectInput(streams.stopHolding, interactive);

  // Run the program outside the task, since Piscina would catch its errors and keep the thread
  // alive.
  setImmediate(() => {
    becomeRank(task, task.output, streams, halt);
    run(task, streams);
  });
  return new Promise(() => {});
}
