/** What a rank's first thread does at its start and its end, be it a worker or a process's main. */
import { enterRank } from "../../comm/runtime.js";
import { Output, type OutputHandle } from "../stdio/output.js";
import { redirectStreams, type Streams } from "../stdio/streams.js";
import { startProgressThread } from "../threads/children.js";
import { bequeath } from "../threads/inheritance.js";
import type { Posting, Report } from "./messages.js";
import { askMpirun } from "./questions.js";

/** Parts of `process` that are undocumented, but that Node keeps for tools like this. */
interface ProcessInternals {
  reallyExit(code: number): never;
  emit(event: string | symbol, ...args: unknown[]): boolean;
}

/** Reports why the job must end, and waits to be ended. */
export type Halt = (reason: Exclude<Report, { kind: "started" }>) => never;

/** Sends this thread's output where the job's goes. */
export function takeStreams({ handle }: Posting, output: OutputHandle, halt: Halt): Streams {
  const streams = redirectStreams(new Output(output), ({ code, message }) =>
    halt({ kind: "cannotWrite", code, text: message }),
  );
  // Only where other ranks write too must this one keep to whole lines.
  if (handle.size === 1) streams.stopHolding();
  return streams;
}

/** Makes this thread the rank. */
export function becomeRank(
  { handle, abortChannel, questionChannel }: Posting,
  output: OutputHandle,
  streams: Streams,
  halt: Halt,
): void {
  bequeath({ output, abortChannel, questionChannel });
  enterRank(handle, {
    startProgressThread,
    ask: askMpirun,
    abort(code) {
      streams.flush();
      return halt({ kind: "aborted", code });
    },
  });
}

/** Calls `listener` for an error that the program does not handle, and that so ends the thread. */
export function onFatalError(listener: (error: unknown, rejection: boolean) => void): void {
  process.on("uncaughtExceptionMonitor", (error, origin) => {
    const handled =
      process.listenerCount("uncaughtException") > 0 ||
      process.hasUncaughtExceptionCaptureCallback();
    if (!handled) listener(error, origin === "unhandledRejection");
  });
}

/** Calls `last` as the thread ends, after the program's own exit listeners. */
export function afterExitListeners(last: (code: number, calledExit: boolean) => void): void {
  const internals = process as unknown as ProcessInternals;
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
