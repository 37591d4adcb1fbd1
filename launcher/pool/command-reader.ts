import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { POLL_MILLISECONDS, STEADY_MILLISECONDS, Yielder } from "./polling.js";
import type { Command } from "./protocol.js";

/** The longest that tasks follow each other without a turn of the event loop. */
const TURN_MILLISECONDS = 0.25;

const SETTLED = Promise.resolve();

/**
 * Passes on the commands that come on a rank's port. While tasks come in quick succession, it polls
 * for the next one instead of going back to the event loop.
 */
export class CommandReader {
  /** How many commands have arrived, modulo 2^32. */
  private received = 0;
  private isRunning = false;
  private isSteady = false;
  private lastEnd = 0;
  private lastTurn = 0;
  private readonly yielder = new Yielder();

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
    if (!this.isSteady || !this.yielder.mayPoll(now)) return;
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
    for (let now = start; now - start < POLL_MILLISECONDS; now = this.yielder.yieldCore(now)) {
      if (Atomics.load(this.posted, 0) !== this.received) break;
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
