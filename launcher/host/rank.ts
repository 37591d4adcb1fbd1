/** The worker entry of a rank: makes the thread behave as a Node process does, and runs the program. */
import { type MessagePort, parentPort } from "node:worker_threads";
import { enterRank, leaveRank } from "../../comm/runtime.js";
import { loadProgram } from "../program/load.js";
import { connectInput } from "../stdio/input.js";
import { Output } from "../stdio/output.js";
import { redirectStreams, type Streams } from "../stdio/streams.js";
import { startProgressThread } from "../threads/children.js";
import { bequeath } from "../threads/inheritance.js";
import { errorText } from "./error-text.js";
import type { Posted, RankTask, Report } from "./messages.js";

/** Parts of `process` that are undocumented, but that Node keeps for tools like this. */
interface ProcessInternals {
  _getActiveHandles(): object[];
  reallyExit(code: number): never;
  emit(event: string | symbol, ...args: unknown[]): boolean;
}

const internals = process as unknown as ProcessInternals;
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

/** Piscina listens for further tasks, which would keep the event loop alive for ever. */
function releasePiscinaPorts(): void {
  for (const handle of internals._getActiveHandles()) {
    if (handle.constructor.name === "MessagePort") (handle as MessagePort).unref();
  }
}

/** Calls `last` as the thread ends, after the program's own exit listeners. */
function afterExitListeners(last: (code: number, calledExit: boolean) => void): void {
  const { emit, reallyExit } = internals;
  const { exit } = process;
  let calledExit = false;
  process.exit = (...args) => {
    calledExit = true;
    return exit.apply(process, args);
  };
  internals.reallyExit = (code) => {
    last(Number(code), calledExit);
    return reallyExit.call(process, code);
  };
  internals.emit = (event, ...args) => {
    const heard = emit.call(process, event, ...args);
    if (event === "exit" && !calledExit) last(Number(process.exitCode ?? args[0]), false);
    return heard;
  };
}

function run({ program }: RankTask, streams: Streams): void {
  let loaded = false;
  let loadError: unknown;

  process.on("uncaughtExceptionMonitor", (error, origin) => {
    const handled =
      process.listenerCount("uncaughtException") > 0 ||
      process.hasUncaughtExceptionCaptureCallback();
    if (handled) return;
    const text = errorText(error, program.path);
    report({
      kind: "threw",
      text,
      rejection: origin === "unhandledRejection",
      syntaxWithoutPlace:
        error === loadError && error instanceof SyntaxError && !/\n +at /.test(text),
    });
    streams.flush();
  });

  afterExitListeners((code, calledExit) => {
    streams.flush();
    // A rank that fails stays in the job, so that no peer takes the blame for missing it.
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

/** Piscina's task. It never settles: the rank ends, and its thread with it, as a program does. */
export default function startRank(task: RankTask): Promise<never> {
  report({ kind: "started", rank: task.rank });
  process.argv.splice(1, Infinity, task.program.path, ...task.args);

  const streams = redirectStreams(new Output(task.output), ({ code, message }) =>
    halt({ kind: "cannotWrite", code, text: message }),
  );
  if (!task.sharesOutput) streams.stopHolding();
  if (task.readsInput) connectInput(streams.stopHolding);

  // Outside the task, since piscina would catch an error and keep the thread.
  setImmediate(() => {
    bequeath({ output: task.output, abortChannel: task.abortChannel });
    enterRank(task.handle, {
      startProgressThread,
      abort(code) {
        streams.flush();
        return halt({ kind: "aborted", code });
      },
    });
    run(task, streams);
  });
  return new Promise(() => {});
}
