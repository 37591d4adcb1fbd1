import type { Goal } from "../actors/scheduler/operation.js";
import { needsOfAll } from "../actors/waiting/need.js";
import { MpiError, quote } from "../datatypes/errors.js";
import { failureOfList } from "./errors/request-errors.js";
import { MpiRequest, PersistentRequest, Phase } from "./request.js";

/** An entry in a list of requests. `null` and `undefined` are skipped, like `MPI_REQUEST_NULL`. */
export type RequestSlot<T = unknown> = MpiRequest<T> | null | undefined;

/** The results of a list of requests, in the same order. */
export type Results<Requests extends readonly RequestSlot[]> = {
  -readonly [Place in keyof Requests]: Requests[Place] extends infer Slot
    ? Slot extends MpiRequest<infer T>
      ? T
      : undefined
    : never;
};

/** A completed request: its index in the list that was passed, and its result. */
export interface Completion<T> {
  index: number;
  result: T;
}

function checkRequests(requests: readonly RequestSlot[]): void {
  if (!Array.isArray(requests)) {
    throw new MpiError("MPI_ERR_ARG", `expected an array of requests, not ${quote(requests)}`);
  }
  for (let index = 0; index < requests.length; index++) {
    const request = requests[index];
    if (request === null || request === undefined || request instanceof MpiRequest) continue;
    throw new MpiError("MPI_ERR_REQUEST", `entry ${index} is ${quote(request)}, not a request`);
  }
}

function isActive<T>(request: RequestSlot<T>): request is MpiRequest<T> {
  return request?.phase === Phase.Active;
}

/**
 * A goal that is reached when any of the requests completes. It reports an ended peer only when
 * every request waits for one, since until then some request can still complete.
 */
function anyOf(requests: MpiRequest<unknown>[]): Goal {
  return {
    get done(): boolean {
      return requests.some((request) => request.settled);
    },
    endedPeer: () => {
      const ranks = requests.map((request) => request.operation!.endedPeer());
      return ranks.includes(-1) ? -1 : ranks[0];
    },
    needs: () => needsOfAll(requests.map(({ operation }) => operation)),
    abandon: (error) => requests[0].operation!.abandon(error),
  };
}

/**
 * Returns the indices of the active requests that are complete, or undefined if no request is
 * active. With `blocking` it first waits until one is complete; otherwise it polls each once.
 */
function completed(requests: readonly RequestSlot[], blocking: boolean): number[] | undefined {
  checkRequests(requests);
  const active = requests.filter(isActive);
  if (active.length === 0) return undefined;
  const { scheduler } = active[0];
  active[0].checkUsable();
  if (!blocking) for (const request of active) request.peek();
  else if (active.every((request) => request.scheduler === scheduler))
    scheduler.wait(anyOf(active));
  else throw new MpiError("MPI_ERR_REQUEST", "the requests belong to different ranks");
  return requests.flatMap((request, index) =>
    isActive(request) && request.settled ? [index] : [],
  );
}

/**
 * Collects the results of the complete requests at `indices`. If some succeeded and some failed,
 * the failed ones stay active for a later call, so that throwing never loses a received message.
 */
function concludeSome<T>(requests: readonly RequestSlot<T>[], indices: number[]): Completion<T>[] {
  const succeeded = indices.filter((index) => requests[index]!.operation?.error === undefined);
  return (succeeded.length > 0 ? succeeded : indices).map((index) => {
    try {
      return { index, result: requests[index]!.conclude() };
    } catch (error) {
      if (error instanceof MpiError) error.failed = [index];
      throw error;
    }
  });
}

/**
 * Blocks until all requests are complete, and returns their results in the same order. A request
 * whose completion was reported earlier gives an empty status, and never an error.
 *
 * If any request fails, this still waits for the others and then throws the first error, whose
 * `failed` and `statuses` describe them all. `wait()` on each request gives its result or error.
 */
export function waitAll<const Requests extends readonly RequestSlot[]>(
  requests: Requests,
): Results<Requests> {
  checkRequests(requests);
  const results = new Array<unknown>(requests.length);
  let failures: Map<number, unknown> | undefined;
  for (let index = 0; index < requests.length; index++) {
    const request = requests[index];
    try {
      if (request && request.phase < Phase.Inactive) results[index] = request.wait();
      else
        results[index] = request?.phase === Phase.Inactive ? request.inactiveResult() : undefined;
    } catch (error) {
      (failures ??= new Map()).set(index, error);
    }
  }
  if (failures === undefined) return results as Results<Requests>;
  throw failureOfList(failures, results);
}

/**
 * Returns the results, as `waitAll` does, if all requests are complete. Otherwise it returns
 * `undefined` and leaves every request active. It does not block.
 */
export function testAll<const Requests extends readonly RequestSlot[]>(
  requests: Requests,
): Results<Requests> | undefined {
  const indices = completed(requests, false);
  return indices && indices.length < requests.filter(isActive).length
    ? undefined
    : waitAll(requests);
}

/**
 * Blocks until one of the active requests is complete, and returns its index and result. That
 * request becomes inactive, so the next call reports another. Returns `null` if none is active.
 */
export function waitAny<T>(requests: readonly RequestSlot<T>[]): Completion<T> | null {
  const indices = completed(requests, true);
  return indices ? concludeSome(requests, indices.slice(0, 1))[0] : null;
}

/** Like `waitAny`, but does not block: returns `undefined` if no active request is complete yet. */
export function testAny<T>(requests: readonly RequestSlot<T>[]): Completion<T> | null | undefined {
  const indices = completed(requests, false);
  return indices ? concludeSome(requests, indices.slice(0, 1))[0] : null;
}

/**
 * Blocks until at least one active request is complete, and returns the index and result of each
 * that is. Those requests become inactive. Returns `null` if none is active.
 */
export function waitSome<T>(requests: readonly RequestSlot<T>[]): Completion<T>[] | null {
  const indices = completed(requests, true);
  return indices ? concludeSome(requests, indices) : null;
}

/** Like `waitSome`, but does not block, so the returned list may be empty. */
export function testSome<T>(requests: readonly RequestSlot<T>[]): Completion<T>[] | null {
  const indices = completed(requests, false);
  return indices ? concludeSome(requests, indices) : null;
}

/** Starts persistent requests in order. If one is freed or still active, none is started. */
export function startAll(requests: readonly PersistentRequest<unknown>[]): void {
  checkRequests(requests);
  for (const [index, request] of requests.entries()) {
    if (!(request instanceof PersistentRequest)) {
      throw new MpiError("MPI_ERR_REQUEST", `entry ${index} is not a persistent request`);
    }
    request.checkStartable();
  }
  for (const request of requests) request.start();
}
