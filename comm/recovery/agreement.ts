import type { Operation } from "../../actors/scheduler/operation.js";
import { decode, encode } from "../../datatypes/codec.js";
import { MpiError } from "../../datatypes/errors.js";
import { Span } from "../../datatypes/span.js";
import { CommCore } from "../core.js";
import { abandonIfStranded, runSteps, type Steps, StepsOperation } from "../operations.js";
import { MpiRequest } from "../request.js";

/** The result of `comm.agree`, which is the same on every surviving rank. */
export interface Agreement {
  /** Whether every rank that took part passed `true`. */
  flag: boolean;
  /** The ranks that did not take part, because they had failed or ended. */
  failed: number[];
}

/**
 * A fault-tolerant allgather. Each rank contributes a number, and every surviving rank gets the
 * same list, with null for a rank that failed or ended before it could contribute.
 *
 * First every rank sends its number to all ranks and builds a list of its own. The lists can differ
 * if a rank fails partway through its sends. So each rank then receives a list from every lower
 * rank, keeps that of the highest one that delivered (or else its own), and sends it to all higher
 * ranks. From the lowest surviving rank upwards, all ranks therefore hold that rank's list.
 *
 * This is correct for any number of failures, because a live rank is never reported as failed. It
 * costs about 1.5 p² messages. It cannot be a collective pipeline, because a schedule stops at the
 * first failed peer.
 */
function* agreeOn(core: CommCore, mine: number): Steps<(number | null)[]> {
  const { scheduler, rank, size } = core;
  const route = core.collectiveRoute.withoutFailureCheck();
  const tag = core.nextAgreementTag();
  const sends: Operation[] = [];

  function sendToRanks(value: unknown, first: number): void {
    const bytes = Uint8Array.from(encode(value));
    for (let peer = first; peer < size; peer++) {
      const send = scheduler.send(
        route,
        peer,
        tag,
        new Span().setBytes(bytes, 0, bytes.length),
        false,
      );
      if (send !== undefined) sends.push(send);
    }
  }

  function* receiveFrom<T>(peer: number): Steps<T | null> {
    const receive = scheduler.postReceive(route, peer, tag, null);
    yield receive;
    if (receive.error === undefined) return decode(receive.payload!) as T;
    if (receive.error instanceof MpiError && receive.error.code === "MPI_ERR_EXITED") return null;
    throw receive.error;
  }

  sendToRanks(mine, 0);
  let list: (number | null)[] = [];
  for (let peer = 0; peer < size; peer++) list.push(yield* receiveFrom<number>(peer));
  for (let peer = 0; peer < rank; peer++) list = (yield* receiveFrom<typeof list>(peer)) ?? list;
  sendToRanks(list, rank + 1);
  yield* sends;
  return list;
}

/** The steps of C's agreement, which gives the AND of each bit of the ranks' 32-bit integers. */
export function* agreeingOnBits(
  core: CommCore,
  own: number,
): Steps<{ bits: number; failed: number[] }> {
  const list = yield* agreeOn(core, own);
  return {
    bits: list.reduce((all: number, each) => all & (each ?? ~0), ~0),
    failed: [...list.keys()].filter((rank) => list[rank] === null),
  };
}

/** The steps of `agree` and `iagree`. */
export function* agreeing(core: CommCore, flag: boolean): Steps<Agreement> {
  const { bits, failed } = yield* agreeingOnBits(core, flag ? 1 : 0);
  return { flag: (bits & 1) === 1, failed };
}

/** The steps of `shrink` and `ishrink`, which give the core of the survivors in their old order. */
export function* shrinking(core: CommCore): Steps<CommCore> {
  const context = core.scheduler.newContext();
  const list = yield* agreeOn(core, context);
  const kept = [...list.keys()].filter((rank) => list[rank] !== null);
  return new CommCore(core.scheduler, {
    rank: kept.indexOf(core.rank),
    context,
    endpoints: Int32Array.from(kept, (rank) => core.members[rank]),
    contexts: Float64Array.from(kept, (rank) => list[rank]!),
  });
}

/** Runs the steps of an agreement on `core`, and blocks until they end. */
export function runAgreement<Outcome>(core: CommCore, steps: Steps<Outcome>): Outcome {
  core.check();
  return runSteps(core.scheduler, steps);
}

/** An agreement goes on without a rank that has ended, so a test must notice that as a wait does. */
class AgreementRequest<Result> extends MpiRequest<Result> {
  override peek(): boolean {
    if (super.peek()) return true;
    abandonIfStranded(this.scheduler, this.operation!);
    return this.settled;
  }
}

/** Starts the steps of an agreement on `core`. `adopt` turns their outcome into the request's result. */
export function startAgreement<Outcome, Result>(
  core: CommCore,
  steps: Steps<Outcome>,
  adopt: (outcome: Outcome) => Result,
): MpiRequest<Result> {
  core.check();
  const operation = new StepsOperation(steps);
  return new AgreementRequest(core.scheduler, operation, () => adopt(operation.result));
}
