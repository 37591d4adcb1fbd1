import type { Task } from "./task.js";

/**
 * Cancels tasks when their signals are aborted. A signal gets one listener however many tasks share
 * it, since Node warns of a leak at the eleventh.
 */
export class TaskSignals {
  private readonly tasks = new Map<AbortSignal, Set<Task>>();

  constructor(private readonly cancel: (task: Task, reason: unknown) => void) {}

  add(task: Task, signal: AbortSignal): void {
    const sharing = this.tasks.get(signal);
    if (sharing !== undefined) return void sharing.add(task);
    this.tasks.set(signal, new Set([task]));
    signal.addEventListener("abort", this.onAbort);
  }

  remove(task: Task, signal: AbortSignal): void {
    const sharing = this.tasks.get(signal);
    if (!sharing?.delete(task) || sharing.size > 0) return;
    this.tasks.delete(signal);
    signal.removeEventListener("abort", this.onAbort);
  }

  /** Cancels the newest task first, so that none starts in the place of an older one. */
  private readonly onAbort = ({ target }: Event): void => {
    const signal = target as AbortSignal;
    for (const task of [...this.tasks.get(signal)!].reverse()) this.cancel(task, signal.reason);
  };
}
