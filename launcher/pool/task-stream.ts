/** Implements `pool.stream`. */
import { AsyncResource } from "node:async_hooks";
import { Observable } from "rxjs";
import type { Dispatcher } from "./dispatcher.js";
import { CommandKind, CREDIT_STEP } from "./protocol.js";
import { Stage, type Task } from "./task.js";

/** Makes the task of one run of a stream. Throws if the stream's arguments are wrong. */
export type MakeTask = (resolve: () => void, reject: (error: unknown) => void) => Task;

/** A value that a rank has yielded. */
interface Yielded {
  rank: number;
  value: unknown;
}

/** Returns a function to call when the consumer has taken a value. It lets the rank yield more. */
function creditFor(task: Task): (place: number) => void {
  const taken: number[] = [];
  return (place) => {
    taken[place] = (taken[place] ?? 0) + 1;
    if (taken[place] % CREDIT_STEP !== 0 || task.stage !== Stage.Running) return;
    const { host, rank } = task.world!.members[place];
    host.post(rank, [CommandKind.Credit]);
  };
}

async function* iterate(dispatcher: Dispatcher, makeTask: MakeTask): AsyncGenerator<Yielded> {
  const untaken: Yielded[] = [];
  let ending: { error?: unknown } | undefined;
  let wake: (() => void) | undefined;
  const end = (how: { error?: unknown }): void => {
    ending = how;
    wake?.();
  };
  const task = makeTask(
    () => end({}),
    (error) => end({ error }),
  );
  const giveCredit = creditFor(task);
  task.onYield = (rank, value) => {
    untaken.push({ rank, value });
    wake?.();
  };
  dispatcher.submit(task);
  try {
    while (untaken.length > 0 || ending === undefined) {
      task.signal?.throwIfAborted();
      const next = untaken.shift();
      if (next === undefined) {
        await new Promise<void>((resolve) => (wake = resolve));
      } else {
        giveCredit(next.rank);
        yield next;
      }
    }
    if ("error" in ending) throw ending.error;
  } finally {
    dispatcher.fail(task, undefined);
  }
}

/** A stream that runs one task for each subscription, and for each `for await` loop. */
export function streamTasks(
  dispatcher: Dispatcher,
  makeTask: MakeTask,
): Observable<Yielded> & AsyncIterable<Yielded> {
  const observable = new Observable<Yielded>((subscriber) => {
    // A port's events have the asynchronous context of the pool's start, and not the subscriber's.
    const context = new AsyncResource("RankPool.stream");
    const task = makeTask(
      () => context.runInAsyncScope(() => subscriber.complete()),
      (error) => context.runInAsyncScope(() => subscriber.error(error)),
    );
    const giveCredit = creditFor(task);
    task.onYield = (rank, value) => {
      context.runInAsyncScope(() => subscriber.next({ rank, value }));
      giveCredit(rank);
    };
    dispatcher.submit(task);
    return () => dispatcher.fail(task, undefined);
  });
  return Object.assign(observable, { [Symbol.asyncIterator]: () => iterate(dispatcher, makeTask) });
}
