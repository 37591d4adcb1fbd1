/** The main thread's side of the nonblocking collectives that the progress thread runs. */
import { MessageChannel, receiveMessageOnPort } from "node:worker_threads";
import type { Route } from "../../../actors/route.js";
import { condition, refuseMessages } from "../../../actors/scheduler/ending.js";
import { type Goal, Operation } from "../../../actors/scheduler/operation.js";
import type { Receive } from "../../../actors/scheduler/receive.js";
import type { Scheduler } from "../../../actors/scheduler/scheduler.js";
import type { Need } from "../../../actors/waiting/need.js";
import { cannotCancel, Execution } from "../../../collectives/execution/execution.js";
import type { TypedBuffers } from "../../../collectives/execution/typed-buffers.js";
import type { ValueBuffers } from "../../../collectives/execution/value-buffers.js";
import type { Schedule } from "../../../collectives/schedule.js";
import { MpiError } from "../../../datatypes/errors.js";
import { Span } from "../../../datatypes/span.js";
import type { CollectiveContext } from "../collective-context.js";
import { post, type Posting, transferListOf } from "./posted-data.js";
import {
  AwaitedFlag,
  AwaitedWord,
  type Command,
  type Failure,
  LinkWord,
  type Outcome,
  outcomeRoute,
  type ProgressLink,
} from "./protocol.js";

const LARGEST_ID = 0x7fffffff;
const EMPTY_MESSAGE = new Span();

const sharedWords = (count: number): Int32Array =>
  new Int32Array(new SharedArrayBuffer(count * Int32Array.BYTES_PER_ELEMENT));

/** A nonblocking collective that the progress thread runs. */
export class HandedOffCollective extends Operation {
  readonly awaited = sharedWords(AwaitedWord.Count);

  constructor(
    private readonly context: CollectiveContext,
    /** The name of the collective, for error reports. */
    readonly name: string | undefined,
    private readonly tag: number,
    private readonly accept: Posting["accept"],
  ) {
    super();
  }

  override cancel(): void {
    throw cannotCancel();
  }

  override needs(): Need[] | undefined {
    const step = Atomics.load(this.awaited, AwaitedWord.Step);
    if (step === 0) return undefined;
    const route = this.routeOf((step & AwaitedFlag.Remote) !== 0);
    const wanted = { route, rank: Math.floor(step / AwaitedFlag.Peer), tag: this.tag };
    const sends = (step & AwaitedFlag.Sends) !== 0;
    return [sends ? { kind: "receipt", ...wanted, bytes: 0 } : { kind: "message", ...wanted }];
  }

  /**
   * Does nothing. The progress thread may already hold the last message of a peer that has ended,
   * so only that thread can tell whether the collective must fail.
   */
  override abandon(): void {}

  /** Completes the operation as the progress thread has reported. */
  conclude({ result, failure, sent }: Outcome): void {
    const { observer } = this.context.scheduler;
    for (const [remote, peer, bytes] of sent) observer?.sent(this.routeOf(remote), peer, bytes);
    let error: Error | undefined;
    try {
      if (failure) error = this.errorOf(failure);
      else this.accept(result!);
    } catch (thrown) {
      error = thrown as Error;
    }
    this.finish(error);
  }

  private routeOf(remote: boolean): Route {
    return remote ? this.context.remote : this.context.local;
  }

  private errorOf(failure: Failure): Error {
    if (failure.kind === "mpi") return new MpiError(failure.code, failure.problem);
    if (failure.kind === "other") return failure.error;
    const [need] = this.needs() as Extract<Need, { rank: number }>[];
    const goal: Goal = { ...condition(() => false, need), endedPeer: () => need.rank };
    return this.context.scheduler.waitReporter.endedError(goal);
  }
}

/** A main thread's connection to its progress thread. */
class HandOff {
  private lastId = 0;
  /** The unfinished jobs, by id. Each has its outcome once that was taken from the port. */
  private readonly jobs = new Map<number, Outcome | undefined>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly link: ProgressLink,
  ) {}

  start(
    context: CollectiveContext,
    schedule: Schedule,
    tag: number,
    { data, accept }: Posting,
  ): HandedOffCollective {
    const { scheduler } = this;
    const { core } = context;
    const { parts } = core;
    const operation = new HandedOffCollective(context, schedule.name, tag, accept);
    const { awaited } = operation;
    const id = (this.lastId = (this.lastId % LARGEST_ID) + 1);
    const receive = scheduler.postReceive(outcomeRoute(scheduler, parts), 0, id, EMPTY_MESSAGE);
    const listsSends = scheduler.observer !== undefined;
    const localParts = core.local?.parts;
    const job = { id, parts, localParts, schedule, tag, data, awaited, listsSends };
    // The program may free the communicator while the job still uses its foreign ranks.
    const retain = (change: number): void => {
      core.retainForeignRanks(change);
      core.local?.retainForeignRanks(change);
    };
    retain(1);
    this.jobs.set(id, undefined);
    receive.listener = () => {
      retain(-1);
      this.complete(id, receive, operation);
    };
    this.command({ kind: "start", job }, transferListOf(data));
    return operation;
  }

  /** Waits until the progress thread has started every job that is still unfinished. */
  awaitStarts(): void {
    if (this.jobs.size > 0) this.awaitCommands();
  }

  close(): void {
    if (this.lastId === 0) return;
    this.awaitStarts();
    refuseMessages(this.scheduler);
    this.command({ kind: "close" });
    this.awaitCommands();
  }

  private complete(id: number, receive: Receive, operation: HandedOffCollective): void {
    const { jobs, link } = this;
    for (let posted; (posted = receiveMessageOnPort(link.port));) {
      const outcome: Outcome = posted.message;
      if (jobs.has(outcome.id)) jobs.set(outcome.id, outcome);
    }
    const outcome = jobs.get(id);
    jobs.delete(id);
    // A revocation of the mailbox has already failed the operation, if that was awaited.
    if (operation.done) return;
    if (receive.error) return operation.finish(receive.error);
    if (outcome) return operation.conclude(outcome);
    // Only the end of a pool's call cancels the receive.
    this.command({ kind: "retire", id });
    operation.finish(callEnded());
  }

  private command(command: Command, transferList: ArrayBuffer[] = []): void {
    this.link.port.postMessage(command, transferList);
    Atomics.add(this.link.counts, LinkWord.Posted, 1);
    Atomics.notify(this.link.counts, LinkWord.Posted);
    this.scheduler.wake();
  }

  private awaitCommands(): void {
    const { counts } = this.link;
    const handled = (): boolean =>
      Atomics.load(counts, LinkWord.Handled) === Atomics.load(counts, LinkWord.Posted);
    const need: Need = { kind: "thread", deed: "finish the sends of a nonblocking collective" };
    this.scheduler.runUntil(condition(handled, need));
  }
}

function callEnded(): MpiError {
  return new MpiError("MPI_ERR_COMM", "the pool call ended before its collective had completed");
}

const handOffs = new WeakMap<Scheduler, HandOff>();

/** Connects a main thread to the progress thread that it is about to start. Returns the other end. */
export function linkProgressThread(scheduler: Scheduler): ProgressLink {
  const { port1, port2 } = new MessageChannel();
  const counts = sharedWords(LinkWord.Count);
  handOffs.set(scheduler, new HandOff(scheduler, { port: port1, counts }));
  // A rank whose jobs wait for a thread that is slow to start must not look deadlocked.
  scheduler.mailbox.threads.expect(1);
  return { port: port2, counts };
}

/**
 * Whether any message waits for an earlier round. If none does, all transfers start with the call,
 * and the progress thread can finish them in the caller's own arrays.
 */
function hasLaterTransfers({ stages }: Schedule): boolean {
  return stages.some(
    ({ sends, receives }, round) => round > 0 && sends.length + receives.length > 0,
  );
}

/** Starts a nonblocking collective: on the progress thread if that can and must, or else here. */
export function startCollective(
  context: CollectiveContext,
  schedule: Schedule,
  buffers: TypedBuffers | ValueBuffers,
  tag: number,
): Operation {
  const { scheduler, remote } = context;
  const handOff = scheduler.settings.progressThread && handOffs.get(scheduler);
  // On a communicator that has failed, the execution below throws the error at once.
  if (
    handOff &&
    hasLaterTransfers(schedule) &&
    !(scheduler.mailbox.alarmed && remote.failure?.(0))
  ) {
    buffers.check();
    const posting = post(buffers, schedule);
    if (posting) return handOff.start(context, schedule, tag, posting);
  }
  return new Execution(buffers).start(context, schedule, tag);
}

/** Before a pool's call drops its unreceived messages: lets its collectives take theirs. */
export function awaitHandedOffStarts(scheduler: Scheduler): void {
  if (scheduler.settings.progressThread) handOffs.get(scheduler)?.awaitStarts();
}

/** Before a rank ends: finishes the progress thread's transfers on which a peer may be waiting. */
export function closeHandOff(scheduler: Scheduler): void {
  handOffs.get(scheduler)?.close();
}
