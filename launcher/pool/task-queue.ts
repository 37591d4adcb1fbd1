import { Stage, type Task } from "./task.js";

/**
 * The tasks that wait for ranks, oldest first. It is a linked list, so that cancelling any task
 * takes constant time.
 *
 * A task's `timeout` does not count its time behind other tasks. But the queue is *stalled* while
 * its first task cannot start until a rank has been replaced, which may never happen. Each task
 * waits for at most its `timeout` in a stalled queue.
 */
export class TaskQueue {
  first: Task | undefined = undefined;
  size = 0;
  private last: Task | undefined = undefined;
  private stalled = false;

  /** `expire` is called for a task that has waited too long in a stalled queue. */
  constructor(private readonly expire: (task: Task) => void) {}

  add(task: Task): void {
    task.stage = Stage.Queued;
    task.previous = this.last;
    if (this.last === undefined) this.first = task;
    else this.last.next = task;
    this.last = task;
    this.size++;
    if (this.stalled) this.setTimer(task);
  }

  remove(task: Task): void {
    const { previous, next } = task;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
    task.previous = task.next = undefined;
    this.size--;
    if (this.stalled) clearTimeout(task.timer);
  }

  setStalled(stalled: boolean): void {
    if (stalled === this.stalled) return;
    this.stalled = stalled;
    for (let task = this.first; task !== undefined; task = task.next) {
      if (stalled) this.setTimer(task);
      else clearTimeout(task.timer);
    }
  }

  /** The tasks, newest first. Cancelling them in this order lets none of them start. */
  newestFirst(): Task[] {
    const tasks = [];
    for (let task = this.last; task !== undefined; task = task.previous) tasks.push(task);
    return tasks;
  }

  private setTimer(task: Task): void {
    if (task.timeout !== undefined) task.timer = setTimeout(this.expire, task.timeout, task);
  }
}
