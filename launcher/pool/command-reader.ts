import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { addon } from "../../native/addon.js";
import type { Command } from "./protocol.js";

/** How long a rank polls for its next task. Waking a thread that has gone to sleep costs as much. */
const POLL_MILLISECONDS = 0.05;
/** A rank polls only if its previous task came within this time of the one before. */
const STEADY_MILLISECONDS = 0.25;
/** The longest that tasks follow each other without a turn of the event loop. */
const TURN_MILLISECONDS = 0.25;
/** A poll that lasts this long has given the core to a thread that does not give it back. */
const LOST_MILLISECONDS = 1;
/** After that, the rank does not poll for this many times as long as it lost. */
const PAUSE_FACTOR = 50;

const SETTLED = Promise.resolve();

/**
 * Passes on the commands that come on a rank's port. While tasks come in quick succession, it polls
 * for the next one instead of going back to the event loop. It yields the core as it polls, since
 * the service's thread may need that core in order to send the task.
 */
export class CommandReader {
  /** How many commands have arrived, modulo 2^32. */
  private received = 0;
  private isRunning = false;
  private isSteady = false;
  private lastEnd = 0;
  private lastTurn = 0;
  private pausedUntil = 0;

  /** `posted` is one shared word, which counts the commands that have been posted to `port`. */
  constructor(
    private readonly port: MessagePort,
    private readonly posted: Int32Array,
    private readonly execute: (command: Command) => void,
    private readonly onUnreadable: (error: unknown) => void,
  ) {}

  start(): void {
    this.port.on("message", this.deliver).on("messageerror", this.unreadable);
  }

  taskBegan(): void {
    this.isRunning = true;
    this.isSteady = performance.now() - this.lastEnd < STEADY_MILLISECONDS;
  }

  taskEnded(): void {
    const now = (this.lastEnd = performance.now());
    this.isRunning = false;
    if (!this.isSteady || now < this.pausedUntil || addon === undefined) return;
    if (now - this.lastTurn > TURN_MILLISECONDS) setImmediate(this.pollAfterTurn);
    // A tick that a microtask queues runs after all the microtasks that the task has left.
    else void SETTLED.then(this.pollInNextTick);
  }

  private readonly pollInNextTick = (): void => process.nextTick(this.poll);

  private readonly pollAfterTurn = (): void => {
    this.lastTurn = performance.now();
    this.poll();
  };

  private readonly poll = (): void => {
    if (this.isRunning) return;
    const start = performance.now();
    while (Atomics.load(this.posted, 0) === this.received) {
      addon!.yieldCore();
      const now = performance.now();
      if (now - start > LOST_MILLISECONDS) this.pausedUntil = now + PAUSE_FACTOR * (now - start);
      if (now - start > POLL_MILLISECONDS) break;
    }
    let next;
    try {
      next = receiveMessageOnPort(this.port);
    } catch (error) {
      this.unreadable(error);
    }
    if (next !== undefined) this.deliver(next.message);
  };

  private readonly deliver = (command: Command): void => {
    this.received = (this.received + 1) | 0;
    this.execute(command);
  };

  private readonly unreadable = (error: unknown): void => {
    this.received = (this.received + 1) | 0;
    this.onUnreadable(error);
  };
}
