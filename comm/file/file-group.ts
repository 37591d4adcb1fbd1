import { CompoundOperation, type Operation } from "../../actors/scheduler/operation.js";
import { MpiError, quote, type ErrorClass } from "../../datatypes/errors.js";
import { CollectiveContext } from "../collectives/collective-context.js";
import { allgatherValues } from "../collectives/value-call.js";
import type { Intracomm } from "../intracomm.js";
import { resultOf, type Steps, StepsOperation, whenDone } from "../operations.js";

interface Report<T> {
  call: string;
  value?: T;
  failure?: [code: ErrorClass, message: string];
}

function describe(thrown: unknown): [ErrorClass, string] {
  if (thrown instanceof MpiError)
    return [thrown.code, thrown.message.slice(thrown.code.length + 2)];
  return ["MPI_ERR_OTHER", thrown instanceof Error ? thrown.message : quote(thrown)];
}

/** Runs `action`, and returns its report for the other ranks, with anything that it threw. */
function attempt<T>(call: string, action: () => T): [own: Report<T>, thrown?: unknown] {
  try {
    return [{ call, value: action() }];
  } catch (error) {
    return [{ call, failure: describe(error) }, error];
  }
}

/** Returns the ranks' results. Throws unless all ranks made the same call, and succeeded. */
function judge<T>(own: Report<T>, thrown: unknown, reports: Report<T>[]): T[] {
  if (own.failure) throw thrown;
  for (const [rank, { call, failure }] of reports.entries()) {
    if (failure) throw new MpiError(failure[0], `on rank ${rank}: ${failure[1]}`);
    if (call === own.call) continue;
    const problem = `rank ${rank} is in a collective ${call}, and this one in a ${own.call}`;
    throw new MpiError("MPI_ERR_NOT_SAME", problem);
  }
  return reports.map(({ value }) => value as T);
}

/** A nonblocking collective call that waits for its turn in a `FileGroup`. */
class Queued extends CompoundOperation {
  constructor(
    readonly steps: Steps<unknown>,
    private readonly running: () => Operation | undefined,
  ) {
    super();
  }

  protected awaitedPart(): Operation | undefined {
    return this.running();
  }
}

/**
 * The ranks that opened a file. Its methods run a step of a collective call in such a way that an
 * error on one rank is thrown on all ranks.
 */
export class FileGroup {
  readonly rank: number;
  readonly size: number;
  /**
   * The file's nonblocking collective calls, oldest first. They run one at a time, so that all
   * ranks exchange their messages in the same order.
   */
  private readonly queue: Queued[] = [];
  private running: Operation | undefined = undefined;
  private cachedContext: CollectiveContext | undefined = undefined;

  /** `comm` must be a communicator that only this file uses. */
  constructor(readonly comm: Intracomm) {
    this.rank = comm.rank;
    this.size = comm.size;
  }

  /**
   * Runs `action` on every rank, and returns all ranks' results. Throws on every rank if `action`
   * threw on any, or if the ranks passed different names as `call`.
   */
  agree<T>(call: string, action: () => T): T[] {
    this.drain();
    const [own, thrown] = attempt(call, action);
    return judge(own, thrown, this.comm.values.allgather(own));
  }

  /** Like `agree`, as steps that do not block. */
  *agreeing<T>(call: string, action: () => T): Steps<T[]> {
    const [own, thrown] = attempt(call, action);
    const gather = allgatherValues(this.context, own).start<Report<T>[]>();
    return judge(own, thrown, yield* resultOf(gather));
  }

  /**
   * The context for the collectives of steps. Steps can run outside any MPI call, where tools would
   * take a method of `comm` for a call by the program.
   */
  get context(): CollectiveContext {
    return (this.cachedContext ??= new CollectiveContext(this.comm.core));
  }

  /** Starts a nonblocking collective call, once the earlier ones have finished. */
  enqueue(steps: Steps<unknown>): Operation {
    const queued = new Queued(steps, () => this.running);
    if (this.queue.push(queued) === 1) this.runQueue();
    return queued;
  }

  /** Blocks until the nonblocking collective calls have exchanged all their messages. */
  drain(): void {
    if (this.queue.length > 0) this.comm.core.scheduler.wait(this.queue.at(-1)!);
  }

  private runQueue(): void {
    while (this.queue.length > 0) {
      const running = (this.running = new StepsOperation(this.queue[0].steps));
      const retire = (): void => this.queue.shift()!.finish(running.error);
      if (!running.done) return whenDone(running, () => (retire(), this.runQueue()));
      retire();
    }
  }

  /**
   * Runs `action` on every rank, and returns this rank's result. Throws `MPI_ERR_NOT_SAME` unless
   * the part of the result that `common` selects is equal on all ranks.
   */
  agreeOn<T>(call: string, action: () => T, common: (own: T) => unknown = (own) => own): T {
    let own!: T;
    const texts = this.agree(call, () => JSON.stringify(common((own = action()))));
    const other = texts.findIndex((text) => text !== texts[0]);
    if (other < 0) return own;
    const problem = `in ${call}, rank 0 gave ${texts[0]} but rank ${other} gave ${texts[other]}`;
    throw new MpiError("MPI_ERR_NOT_SAME", problem);
  }

  /** Runs `action` on rank 0, and returns its result on every rank. */
  onRoot<T>(call: string, action: () => T): T {
    return this.agree(call, () => (this.rank === 0 ? action() : undefined))[0] as T;
  }
}
