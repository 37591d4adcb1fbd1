/**
 * Runs the same steps either blocking or from the event loop. A *lane* is a generator that yields
 * what it waits for, and gets the result or the error back. Lanes that run together take turns.
 */
import { waitAny } from "../completion.js";
import type { MpiRequest } from "../request.js";

/** A sequence of steps. Only one that runs from the event loop may yield a promise. */
export type Lane = Generator<MpiRequest<unknown> | PromiseLike<unknown>, void, unknown>;

/** A sequence of stages, each a list of lanes that run together until all have ended. */
export type Stages<Result> = Generator<Lane[], Result, undefined>;

function runLanes(lanes: Lane[]): void {
  const waiting = new Map<Lane, MpiRequest<unknown>>();
  function record(lane: Lane, { done, value }: ReturnType<Lane["next"]>): void {
    if (done) waiting.delete(lane);
    else waiting.set(lane, value as MpiRequest<unknown>);
  }
  for (const lane of lanes) record(lane, lane.next());
  while (waiting.size > 0) {
    const requests = [...waiting.values()];
    try {
      waitAny(requests);
    } catch (error) {
      // The error of a request belongs to its lane, which gets it below.
      if (!requests.some(({ settled }) => settled)) throw error;
    }
    for (const [lane, request] of [...waiting]) {
      if (!request.settled) continue;
      let result;
      try {
        result = request.conclude();
      } catch (error) {
        record(lane, lane.throw(error));
        continue;
      }
      record(lane, lane.next(result));
    }
  }
}

/** Runs the stages, blocking until they have ended. */
export function runBlocking<Result>(stages: Stages<Result>): Result {
  for (;;) {
    const { done, value } = stages.next();
    if (done) return value;
    runLanes(value);
  }
}

async function awaitLane(lane: Lane): Promise<void> {
  for (let step = lane.next(); !step.done;) {
    step = await step.value.then(
      (result) => lane.next(result),
      (error) => lane.throw(error),
    );
  }
}

/** Runs the stages from the event loop. */
export async function runAwaiting<Result>(stages: Stages<Result>): Promise<Result> {
  for (;;) {
    const { done, value } = stages.next();
    if (done) return value;
    await Promise.all(value.map(awaitLane));
  }
}
