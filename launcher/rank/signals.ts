/**
 * Runs a rank's listeners for the signals that mpirun passes on. Node delivers signals only to the
 * main thread of the process that got them, so these arrive as messages from the rank's host.
 */
import { constants } from "node:os";
import { BroadcastChannel, isMainThread } from "node:worker_threads";
import type { RankSignal } from "../control/protocol.js";
import { announceResize } from "../stdio/streams.js";

/** The signals that are passed on. Each has the word of its position in `SignalSetup.listening`. */
export const RANK_SIGNALS: readonly RankSignal[] = ["SIGUSR1", "SIGUSR2", "SIGTERM", "SIGWINCH"];

/** What a rank shares with its host. */
export interface SignalSetup {
  /** The name of the channel on which the host posts each signal's name. */
  channel: string;
  /** For each signal, 1 while the rank has a listener. The host can read it while the rank blocks. */
  listening: Int32Array;
}

/** Keeps SIGUSR1 from opening Node's debugger, which it does in a process with no listener. */
export function keepDebuggerShut(): void {
  process.on("SIGUSR1", () => {});
}

/**
 * A listener often ends by removing itself and raising the signal again. In a thread that has to
 * end this rank alone, since the process holds other ranks that may still be saving their state.
 */
function endOnOwnSigterm(): void {
  const { kill } = process;
  const number = constants.signals.SIGTERM;
  process.kill = (pid, signal = "SIGTERM") => {
    const isOwn = pid === process.pid && (signal === "SIGTERM" || signal === number);
    if (isOwn && process.listenerCount("SIGTERM") === 0) process.exit(128 + number);
    return kill.call(process, pid, signal);
  };
}

function deliver(name: RankSignal): void {
  if (name === "SIGWINCH") announceResize();
  if (name === "SIGTERM" && !isMainThread) endOnOwnSigterm();
  if (process.listenerCount(name) === 0) return;
  (process as NodeJS.EventEmitter).emit(name, name, constants.signals[name]);
}

/** Starts delivering signals to this thread. As in a process, a listener does not keep it alive. */
export function receiveSignals({ channel, listening }: SignalSetup): void {
  const note = (name: unknown, added: number): void => {
    const word = RANK_SIGNALS.indexOf(name as RankSignal);
    if (word < 0) return;
    Atomics.store(listening, word, Math.min(process.listenerCount(RANK_SIGNALS[word]) + added, 1));
  };
  for (const name of RANK_SIGNALS) note(name, 0);
  (process as NodeJS.EventEmitter)
    .on("newListener", (name) => note(name, 1))
    .on("removeListener", (name) => note(name, 0));
  const port = new BroadcastChannel(channel);
  port.onmessage = (event) => deliver((event as { data: RankSignal }).data);
  port.unref();
}
