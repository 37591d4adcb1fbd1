/**
 * Nonblocking collective reads and writes. A rank whose data is one run of the file starts to move
 * it at once on another thread, since aggregation would gain it nothing. The ranks then compare the
 * ranges of the remaining data, as a blocking access does. If those interleave, all ranks take part
 * in a two-phase access. Otherwise each rank moves its own data on the other thread.
 */
import { Operation } from "../../actors/scheduler/operation.js";
import type { Need } from "../../actors/waiting/need.js";
import { type Steps, whenDone } from "../operations.js";
import { type MpiRequest, Phase } from "../request.js";
import type { Status } from "../status.js";
import { PolledRequest } from "./background.js";
import { interleaved, verb } from "./collective.js";
import type { FileState, LocatedAccess } from "./file-state.js";
import { TwoPhase } from "./two-phase.js";
import type { Bounds } from "./view.js";

/** One rank's part in a nonblocking collective access. */
class CollectiveOperation extends Operation {
  /** The access on the other thread, if the rank moves its own data. */
  private independent: Operation | undefined = undefined;
  private startError: Error | undefined = undefined;
  private readonly exchange: Operation;

  constructor(
    private readonly state: FileState,
    private readonly access: LocatedAccess,
  ) {
    super();
    // The other thread makes no callback, so reading `done` polls its access.
    let done = false;
    Object.defineProperty(this, "done", {
      get: () => done || (void this.independent?.done, done),
      set: () => (done = true),
    });
    const range = this.rangeToAggregate();
    if (range === undefined) this.moveIndependently();
    this.exchange = state.fileGroup.enqueue(this.exchanging(range));
    whenDone(this.exchange, () => {
      const { independent, exchange } = this;
      if (independent === undefined) return this.finish(this.startError ?? exchange.error);
      whenDone(independent, () => this.finish(independent.error ?? exchange.error));
    });
  }

  override endedPeer(): number {
    return this.exchange.done ? -1 : this.exchange.endedPeer();
  }

  override needs(): Need[] | undefined {
    return this.exchange.done ? undefined : this.exchange.needs();
  }

  override abandon(error: Error): void {
    if (!this.exchange.done) this.exchange.abandon(error);
  }

  /** The range of the file that encloses this rank's data, if two-phase access could help with it. */
  private rangeToAggregate(): Bounds | undefined {
    const { view, hints, atomic } = this.state;
    const { stream, position } = this.access;
    if (
      stream.bytes === 0 ||
      atomic ||
      !hints.collective_buffering ||
      !view.ascends(position, stream.bytes)
    )
      return undefined;
    const range = view.bounds(position, stream.bytes);
    return range[1] - range[0] > stream.bytes ? range : undefined;
  }

  private moveIndependently(): void {
    try {
      const request = this.state.start(this.access);
      // Its error is reported through the collective request.
      request.phase = Phase.Inactive;
      this.independent = request.operation;
    } catch (error) {
      this.startError = error as Error;
    }
  }

  private *exchanging(range: Bounds | undefined): Steps<void> {
    const { state, access } = this;
    const { writing } = access.stream;
    const bounds = yield* compareRanges(state, writing, () => (range ? [range] : []));
    if (bounds) {
      const own = range ? access : state.at(0, new Uint8Array(0), writing);
      yield* new TwoPhase(state, own, bounds, false).steps();
    } else if (range) {
      this.moveIndependently();
    }
  }
}

function* compareRanges(
  state: FileState,
  writing: boolean,
  own: () => Bounds[],
): Steps<Bounds | undefined> {
  const ranges = yield* state.fileGroup.agreeing(`nonblocking ${verb(writing)}`, own);
  return interleaved(ranges.flat());
}

/**
 * Starts a nonblocking collective access. `locate` checks this rank's arguments. If it throws, so
 * does this function, and the requests of the other ranks fail with the same error class.
 */
export function startCollective(
  state: FileState,
  writing: boolean,
  locate: () => LocatedAccess,
): { access: LocatedAccess; request: MpiRequest<Status> } {
  const { scheduler, fileGroup, background } = state.check();
  let access: LocatedAccess;
  try {
    access = locate();
  } catch (error) {
    fileGroup.enqueue(
      compareRanges(state, writing, () => {
        throw error;
      }),
    );
    throw error;
  }
  const operation = new CollectiveOperation(state, access);
  const request = new PolledRequest(scheduler, operation, access.stream);
  whenDone(operation, () => operation.error && background.noteFailure(request));
  return { access, request };
}
