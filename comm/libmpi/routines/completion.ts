/** Starting, completing and cancelling requests. */
import { MpiError } from "../../../datatypes/errors.js";
import {
  type Completion,
  startAll,
  testAll,
  testAny,
  testSome,
  waitAll,
  waitAny,
  waitSome,
} from "../../completion.js";
import { GeneralizedRequest } from "../../generalized-request.js";
import { whenDone } from "../../operations.js";
import { peekAll, peekAny, peekSome } from "../../peeking.js";
import { type MpiRequest, PersistentRequest, Phase } from "../../request.js";
import { running } from "../call.js";
import { C } from "../constants.js";
import { codeOf } from "../error-codes.js";
import * as K from "../kinds.js";
import { checkPointer, type Integers } from "../memory.js";
import { type RequestEntry, requests, retire } from "../requests.js";
import { DIRECT, type Routine, routine, type Signature } from "../routine.js";
import type { Statuses } from "../status.js";
import { freedEarly } from "./generalized-requests.js";

type Slots = (MpiRequest<unknown> | undefined)[];

/** The requests of one call. Those that are null or inactive are left out. */
class RequestList {
  readonly slots: Slots;
  private readonly entries: (RequestEntry | undefined)[];

  /** With `peeks`, the requests stay active and the handles are not written. */
  constructor(
    private readonly handles: Pick<Integers, "get" | "set">,
    count: number,
    private readonly peeks = false,
  ) {
    if (count < 0) throw new MpiError("MPI_ERR_COUNT", `the count cannot be ${count}`);
    this.entries = new Array(count);
    this.slots = new Array(count);
    for (let index = 0; index < count; index++) {
      const entry = (this.entries[index] = requests.optional(handles.get(index)));
      this.slots[index] = entry?.request.phase === Phase.Active ? entry.request : undefined;
    }
  }

  /** Reports that the request at `index` has succeeded, in the status at `place`. */
  succeed(index: number, result: unknown, statuses: Statuses, place = 0): void {
    statuses.write(result, place);
    if (this.slots[index] === undefined) return statuses.writeError(0, place);
    const entry = this.entries[index]!;
    entry.finish?.(result as never);
    if (entry.stagings) for (const staging of entry.stagings) staging.store();
    if (!this.peeks) this.handles.set(retire(this.handles.get(index), entry), index);
  }

  /** Reports the failure of a request, and gives the call's error to that request's object. */
  fail(index: number, error: unknown, statuses: Statuses, place = 0): void {
    this.release(index);
    statuses.write((error as MpiError).status, place);
    running.call.owner = this.entries[index]!.owner;
  }

  /** Runs a call for one request, which throws that request's error. */
  one<T>(statuses: Statuses, found: (index: number) => void, run: () => T): T {
    try {
      return run();
    } catch (error) {
      const [index] = this.failedAmong();
      if (index !== undefined) {
        found(index);
        this.fail(index, error, statuses);
      }
      throw error;
    }
  }

  /**
   * Reports the requests that a call for several has ended before it threw `error`. `placeOf` gives
   * the place of each one's status. It throws `MPI_ERR_IN_STATUS`.
   */
  failSeveral(
    error: unknown,
    indices: number[],
    statuses: Statuses,
    placeOf: (index: number) => number,
  ): never {
    for (const index of indices) {
      let code = 0;
      try {
        const request = this.slots[index];
        this.succeed(index, request && this.outcomeOf(request), statuses, placeOf(index));
      } catch (own) {
        code = codeOf(own, running.call.name);
        this.fail(index, own, statuses, placeOf(index));
      }
      statuses.writeError(code, placeOf(index));
    }
    if (indices.length === 0) throw error;
    const { code, message } = error as MpiError;
    throw new MpiError("MPI_ERR_IN_STATUS", `a request has failed with ${code}: ${message}`);
  }

  /** The indices of the requests that the failed call has ended. */
  failedAmong(): number[] {
    const hasEnded = (request: MpiRequest<unknown> | undefined): boolean =>
      this.peeks ? request?.scheduled?.error !== undefined : request?.phase === Phase.Inactive;
    return [...this.slots.keys()].filter((index) => hasEnded(this.slots[index]));
  }

  /** The indices of the requests that have nothing left to wait for. */
  complete(): number[] {
    return [...this.slots.keys()].filter((index) => this.slots[index]?.settled);
  }

  /** The error of the first request that has failed, if any has. */
  firstError(): unknown {
    return this.slots.find((request) => request?.scheduled?.error)?.scheduled!.error;
  }

  /** Throws if there is no place for the statuses, before any result could be lost. */
  checkRoom({ isIgnored, integers }: Statuses): void {
    if (this.slots.length > 0 && !isIgnored) checkPointer(integers.address, "array_of_statuses");
  }

  private outcomeOf(request: MpiRequest<unknown>): unknown {
    return this.peeks ? peekAll([request])?.[0] : request.conclude();
  }

  private release(index: number): void {
    if (!this.peeks) this.handles.set(retire(this.handles.get(index), this.entries[index]!), index);
  }
}

/** Returns whether the request is complete. `run` gives its result in a list, once it is. */
function completeOne(
  list: RequestList,
  status: Statuses,
  run: (request: MpiRequest<unknown>) => unknown[] | undefined,
): boolean {
  const [request] = list.slots;
  const results = request
    ? list.one(
        status,
        () => {},
        () => run(request),
      )
    : [];
  if (results) list.succeed(0, results[0], status);
  return results !== undefined;
}

function completeAll(
  list: RequestList,
  statuses: Statuses,
  run: (slots: Slots) => unknown[] | undefined,
): boolean {
  list.checkRoom(statuses);
  let results: unknown[] | undefined;
  try {
    results = run(list.slots);
  } catch (error) {
    const ended = list.failedAmong().length > 0 ? [...list.slots.keys()] : [];
    list.failSeveral(error, ended, statuses, (index) => index);
  }
  results?.forEach((result, index) => {
    list.succeed(index, result, statuses, index);
    // The standard does not promise this, but MPICH's programs read the field after MPI_Waitall.
    statuses.writeError(0, index);
  });
  return results !== undefined;
}

/** An index as the program counts. */
const counted = (index: number): number => index + Number(running.call.isFortran);

function completeAny(
  list: RequestList,
  a: { index: Integers; status: Statuses },
  run: (slots: Slots) => Completion<unknown> | null | undefined,
): boolean {
  const found = (index: number): void => a.index.set(counted(index));
  a.index.set(C.UNDEFINED);
  const completion = list.one(a.status, found, () => run(list.slots));
  if (completion === null) list.succeed(0, undefined, a.status);
  if (!completion) return completion === null;
  found(completion.index);
  list.succeed(completion.index, completion.result, a.status);
  return true;
}

const ALL = { count: K.INT, array_of_requests: K.REQUESTS };
const PEEKED = { ...ALL, array_of_requests: K.handles("Request") };
const STATUSES = { array_of_statuses: K.STATUSES };
const STATUS = { status: K.STATUS_OUT };
const FLAG = { flag: K.FLAG_OUT };
const ANY = { index: K.INT_OUT };
const REQUEST = { request: K.REQUEST_OUT };

const listOf = (a: { count: number; array_of_requests: Integers }, peeks = false): RequestList =>
  new RequestList(a.array_of_requests, a.count, peeks);

function someRoutine(name: string, run: (slots: Slots) => Completion<unknown>[] | null): Routine {
  const peeks = run === peekSome;
  const { array_of_requests } = peeks ? PEEKED : ALL;
  const parameters = {
    incount: K.INT,
    array_of_requests,
    outcount: K.INT_OUT,
    array_of_indices: K.INTS_OUT,
    ...STATUSES,
  };
  return routine(name, parameters satisfies Signature, (a) => {
    const list = new RequestList(a.array_of_requests, a.incount, peeks);
    const found = (indices: number[]): void => {
      a.outcount.set(indices.length);
      a.array_of_indices.write(indices.map(counted));
    };
    const failWith = (error: unknown): never => {
      const ended = list.complete();
      found(ended);
      return list.failSeveral(error, ended, a.array_of_statuses, (index) => ended.indexOf(index));
    };
    if (a.incount > 0) checkPointer(a.array_of_indices.address, "array_of_indices");
    list.checkRoom(a.array_of_statuses);
    let completions: Completion<unknown>[] | null = null;
    try {
      completions = run(list.slots);
    } catch (error) {
      if (list.failedAmong().length === 0) throw error;
      failWith(error);
    }
    if (completions === null) return a.outcount.set(C.UNDEFINED);
    // The engine keeps failed requests for a later call if others have succeeded, and C wants both.
    const error = list.firstError();
    if (error) failWith(error);
    found(completions.map(({ index }) => index));
    completions.forEach(({ index, result }, place) =>
      list.succeed(index, result, a.array_of_statuses, place),
    );
  });
}

/** Looks up a request, and gives its object the call's errors. */
function entryOf(handle: number): RequestEntry {
  const entry = requests.get(handle);
  running.call.owner = entry.owner;
  return entry;
}

function readyToStart(handle: number): PersistentRequest<unknown> {
  const { request, stagings } = entryOf(handle);
  if (!(request instanceof PersistentRequest))
    throw new MpiError("MPI_ERR_REQUEST", "the request is not a persistent one");
  request.checkStartable();
  if (stagings) for (const staging of stagings) staging.load();
  return request;
}

export const COMPLETION = [
  routine(
    "Wait",
    { ...REQUEST, ...STATUS },
    (a) => completeOne(new RequestList(a.request, 1), a.status, (request) => [request.wait()]),
    DIRECT,
  ),
  routine(
    "Test",
    { ...REQUEST, ...FLAG, ...STATUS },
    (a) => {
      // A request that has failed is complete too.
      a.flag.set(true);
      const test = (request: MpiRequest<unknown>) =>
        request.test() ? [request.conclude()] : undefined;
      a.flag.set(completeOne(new RequestList(a.request, 1), a.status, test));
    },
    DIRECT,
  ),
  routine("Request_get_status", { request: K.handle("Request"), ...FLAG, ...STATUS }, (a) => {
    const list = new RequestList({ get: () => a.request, set: () => {} }, 1, true);
    a.flag.set(true);
    a.flag.set(completeOne(list, a.status, (request) => peekAll([request])));
  }),

  routine(
    "Waitall",
    { ...ALL, ...STATUSES },
    (a) => completeAll(listOf(a), a.array_of_statuses, waitAll),
    DIRECT,
  ),
  ...(
    [
      ["Testall", ALL, testAll],
      ["Request_get_status_all", PEEKED, peekAll],
    ] as const
  ).map(([name, list, run]) =>
    routine(
      name,
      { ...list, ...FLAG, ...STATUSES },
      (a) => {
        a.flag.set(true);
        a.flag.set(completeAll(listOf(a, list === PEEKED), a.array_of_statuses, run));
      },
      list === ALL ? DIRECT : undefined,
    ),
  ),
  routine(
    "Waitany",
    { ...ALL, ...ANY, ...STATUS },
    (a) => completeAny(listOf(a), a, waitAny),
    DIRECT,
  ),
  ...(
    [
      ["Testany", ALL, testAny],
      ["Request_get_status_any", PEEKED, peekAny],
    ] as const
  ).map(([name, list, run]) =>
    routine(
      name,
      { ...list, ...ANY, ...FLAG, ...STATUS },
      (a) => {
        a.flag.set(true);
        a.flag.set(completeAny(listOf(a, list === PEEKED), a, run));
      },
      list === ALL ? DIRECT : undefined,
    ),
  ),
  someRoutine("Waitsome", waitSome),
  someRoutine("Testsome", testSome),
  someRoutine("Request_get_status_some", peekSome),

  routine("Start", REQUEST, (a) => readyToStart(a.request.get()).start()),
  routine("Startall", ALL, (a) => startAll(a.array_of_requests.read(a.count).map(readyToStart))),
  routine("Cancel", REQUEST, (a) => {
    const { request } = entryOf(a.request.get());
    request.cancel();
    // Another thread of the program may be waiting for it.
    request.scheduler.wake();
  }),
  routine("Request_free", REQUEST, (a) => {
    const handle = a.request.get();
    const { request, stagings } = entryOf(handle);
    const { operation } = request;
    if (request instanceof GeneralizedRequest && !request.settled) freedEarly.set(handle, request);
    a.request.set(requests.remove(handle));
    request.free();
    if (stagings && operation) whenDone(operation, () => stagings.forEach((each) => each.store()));
  }),
];
