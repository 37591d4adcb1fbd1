/** The start and end of a rank's main thread, whether it is a worker or a process's main thread. */
import { membership } from "../../comm/membership.js";
import { enterRank } from "../../comm/runtime.js";
import { addon } from "../../native/addon.js";
import { claimTask } from "../job/origin.js";
import type { Program } from "../program/program.js";
import { Output, type OutputHandle } from "../stdio/output.js";
import { redirectStreams, type Streams, type Style } from "../stdio/streams.js";
import { bindRank } from "./binding.js";
import type { RankSetup, Report } from "./host-messages.js";
import { passToThreads } from "./inheritance.js";
import { inspectRank } from "./inspector.js";
import { askMpirun } from "./service-calls.js";
import { receiveSignals } from "./signals.js";
import { recordTimes } from "./times.js";

/** Parts of `process` that are undocumented, but that Node keeps for tools like this. */
interface ProcessInternals {
  reallyExit(code: number): never;
  emit(event: string | symbol, ...args: unknown[]): boolean;
}

/** Reports why the job must end, then blocks until the thread or its process is ended. */
export type Halt = (reason: Exclude<Report, { kind: "started" }>) => never;

function styleOf({ handle, options }: RankSetup): Style {
  return { format: options.output, rank: handle.endpoint };
}

/** Redirects this thread's standard output and error to the job's output. */
export function takeStreams(setup: RankSetup, output: OutputHandle, halt: Halt): Streams {
  const streams = redirectStreams(
    new Output(output),
    ({ code, message }) => halt({ kind: "cannotWrite", code, text: message }),
    styleOf(setup),
    setup.held,
  );
  // Output is held back until a line is complete only so that the lines of several ranks do not
  // mix.
  if (setup.handle.size === 1) streams.stopHolding();
  return streams;
}

/** Makes this thread the rank's main thread, and applies `-cpu_bind`, `-T` and `-inspect` to it. */
export function becomeRank(
  setup: RankSetup & { program?: Program },
  output: OutputHandle,
  streams: Streams,
  halt: Halt,
): void {
  const { handle, options, abortChannel, serviceChannel, times } = setup;
  passToThreads({ output, abortChannel, serviceChannel, style: styleOf(setup) });
  if (options.bindToCores) bindRank(handle.endpoint, handle.machines);
  if (times) recordTimes(times);
  receiveSignals(setup.signals);
  membership.survives = options.survives;
  enterRank(handle, {
    ask: askMpirun,
    onInit: () => claimTask(process.env),
    abort(code) {
      streams.flush();
      return halt({ kind: "aborted", code });
    },
  });
  if (process.env.MPI_NOBACKTRACE === undefined) addon?.traceFatalSignals(handle.endpoint);
  const text = options.inspect && inspectRank(options.inspect, handle.endpoint, setup.program);
  if (text) halt({ kind: "cannotInspect", text });
}

/**
 * Calls `listener` for an error that the program does not handle, and that therefore ends the
 * thread.
 */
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
