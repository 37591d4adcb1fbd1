/** The progress thread's side of nonblocking collectives, and that thread's main loop. */
import { receiveMessageOnPort } from "node:worker_threads";
import { CallRate } from "../../../actors/scheduler/call-rate.js";
import type { Goal, Operation } from "../../../actors/scheduler/operation.js";
import type { Scheduler } from "../../../actors/scheduler/scheduler.js";
import type { Transfer } from "../../../actors/scheduler/transfer.js";
import { Execution, type ExecutionObserver } from "../../../collectives/execution/execution.js";
import { Action, type Step } from "../../../collectives/pipeline/steps.js";
import { MpiError } from "../../../datatypes/errors.js";
import { Span } from "../../../datatypes/span.js";
import { CommCore, type CoreParts } from "../../core.js";
import { rebuild, transferListOf } from "./posted-data.js";
import {
  AwaitedFlag,
  AwaitedWord,
  type Command,
  type Failure,
  type Job,
  LinkWord,
  type Outcome,
  outcomeRoute,
  type ProgressLink,
  type SentMessage,
} from "./protocol.js";

const STAND_BY_MILLISECONDS = 0.5;
const EMPTY_MESSAGE = new Span();
/** These two end a job's execution. The program never sees them. */
const PEER_ENDED = new Error("a peer of the collective has ended");
const DROPPED = new Error("the collective was dropped");

function failureOf(error: Error): Failure {
  if (error === PEER_ENDED) return { kind: "ended" };
  if (!(error instanceof MpiError)) return { kind: "other", error };
  return { kind: "mpi", code: error.code, problem: error.message.slice(`${error.code}: `.length) };
}

/** A job in progress. */
class RunningJob implements ExecutionObserver {
  readonly execution: Execution;
  readonly sentMessages: SentMessage[] = [];
  /** The transfer that it waits for. */
  transfer: Transfer | undefined = undefined;
  private readonly data: ReturnType<typeof rebuild>;

  constructor(readonly job: Job) {
    this.data = rebuild(job.data);
    this.execution = new Execution(this.data.buffers, this);
  }

  /** Whether it waits for a message that has not begun to arrive. */
  get awaitsMessage(): boolean {
    const { transfer } = this;
    return transfer !== undefined && !transfer.done && !transfer.peerMayWait;
  }

  sent({ remote, peer }: Step, bytes: number): void {
    if (this.job.listsSends) this.sentMessages.push([remote, peer, bytes]);
  }

  awaits({ action, remote, peer }: Step, transfer: Operation): void {
    const flags =
      AwaitedFlag.Waits |
      (action === Action.Send ? AwaitedFlag.Sends : 0) |
      (remote ? AwaitedFlag.Remote : 0);
    Atomics.store(this.job.awaited, AwaitedWord.Step, peer * AwaitedFlag.Peer + flags);
    this.transfer = transfer as Transfer;
  }

  outcome(error: Error | undefined): Outcome {
    const common = { id: this.job.id, sent: this.sentMessages };
    if (error !== undefined) return { ...common, failure: failureOf(error) };
    return { ...common, result: this.data.result() };
  }
}

/**
 * Runs the jobs of the rank's main thread. As a goal, it is reached whenever the main loop has
 * something to do besides running the scheduler.
 */
export class ProgressServer implements Goal {
  private readonly jobs = new Map<number, RunningJob>();
  /** The jobs of pool calls that are over. */
  private readonly retired = new Set<RunningJob>();
  /**
   * This thread's cores of the communicators that have jobs, by context. Jobs share a core, since
   * each core that learns of a revocation passes it on to all ranks.
   */
  private readonly cores = new Map<number, { core: CommCore; jobs: number }>();
  private readonly callRate: CallRate;
  private handled = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly link: ProgressLink,
  ) {
    this.callRate = new CallRate(scheduler.mailbox.store.words);
  }

  get done(): boolean {
    return (
      this.rankEnded || this.hasCommand || this.isNeedless() || this.findDroppable() !== undefined
    );
  }

  endedPeer(): number {
    for (const { execution } of this.jobs.values()) {
      if (execution.endedPeer() >= 0) return execution.endedPeer();
    }
    return -1;
  }

  /** Fails the jobs that wait for a rank that has ended. */
  abandon(): void {
    const stuck = [...this.jobs.values()].filter(({ execution }) => execution.endedPeer() >= 0);
    // A peer publishes its last envelopes before it ends, so read its state first and poll after.
    if (this.scheduler.fullPoll()) return;
    for (const { execution } of stuck) execution.abandon(PEER_ENDED);
  }

  /** Runs the scheduler and the jobs until the rank ends or is revoked. */
  serve(): void {
    const { scheduler, link } = this;
    scheduler.mailbox.threads.expect(-1);
    try {
      for (scheduler.runUntil(this); !this.rankEnded; scheduler.runUntil(this)) {
        if (!this.hasCommand && this.isNeedless()) {
          this.standBy();
          continue;
        }
        while (this.hasCommand) {
          this.handle(receiveMessageOnPort(link.port)!.message);
          Atomics.store(link.counts, LinkWord.Handled, (this.handled = (this.handled + 1) | 0));
        }
        scheduler.wake();
        this.findDroppable()?.execution.abandon(DROPPED);
      }
    } catch (error) {
      if (!scheduler.mailbox.revoked) throw error;
    }
  }

  private get rankEnded(): boolean {
    return this.scheduler.mailbox.inbox.header.ended;
  }

  private get hasCommand(): boolean {
    return Atomics.load(this.link.counts, LinkWord.Posted) !== this.handled;
  }

  /** Whether the rank's other threads make all the progress that there is to make. */
  private isNeedless(): boolean {
    return this.jobs.size === 0 && this.retired.size === 0 && this.callRate.isHigh();
  }

  /** Sleeps where messages do not wake it, since each would otherwise take a core from a rank. */
  private standBy(): void {
    this.callRate.restart();
    Atomics.wait(this.link.counts, LinkWord.Posted, this.handled, STAND_BY_MILLISECONDS);
    this.scheduler.progress();
  }

  private findDroppable(): RunningJob | undefined {
    if (this.retired.size === 0) return undefined;
    return [...this.retired].find(({ awaitsMessage }) => awaitsMessage);
  }

  private handle(command: Command): void {
    if (command.kind === "start") return this.start(command.job);
    if (command.kind === "close") return this.close();
    const running = this.jobs.get(command.id);
    if (running !== undefined) this.retired.add(running);
  }

  private start(job: Job): void {
    const { scheduler } = this;
    const running = new RunningJob(job);
    const { execution } = running;
    const core = this.takeCore(job);
    const local = (core.local ?? core).collectiveRoute;
    this.jobs.set(job.id, running);
    execution.listener = () => this.end(running, execution.error);
    try {
      execution.start({ scheduler, local, remote: core.collectiveRoute }, job.schedule, job.tag);
    } catch (error) {
      execution.finish(error as Error);
    }
  }

  private takeCore({ parts, localParts }: Job): CommCore {
    // A core with a state of its own would count as a further user of its foreign ranks.
    const copyOf = (original: CoreParts, local?: CommCore): CommCore =>
      new CommCore(this.scheduler, original, local, new Int32Array(1));
    const entry = this.cores.get(parts.context) ?? {
      core: copyOf(parts, localParts && copyOf(localParts)),
      jobs: 0,
    };
    this.cores.set(parts.context, entry);
    entry.jobs++;
    return entry.core;
  }

  private end(running: RunningJob, error: Error | undefined): void {
    const { scheduler } = this;
    const { id, parts } = running.job;
    this.jobs.delete(id);
    if (--this.cores.get(parts.context)!.jobs === 0) this.cores.delete(parts.context);
    if (this.retired.delete(running) || error === DROPPED || scheduler.mailbox.closed) return;
    const outcome = running.outcome(error);
    this.link.port.postMessage(outcome, transferListOf(outcome.result));
    try {
      scheduler.send(outcomeRoute(scheduler, parts), 0, id, EMPTY_MESSAGE, false);
    } catch (thrown) {
      if (!scheduler.mailbox.revoked) throw thrown;
    }
  }

  private close(): void {
    const { scheduler } = this;
    scheduler.fullPoll();
    for (let open; (open = scheduler.requests.pending().find((one) => one.peerMayWait));) {
      // This thread's wait record shows only the peers of transfers that have a listener.
      open.listener ??= () => {};
      scheduler.runUntil(open);
    }
    for (const { execution } of [...this.jobs.values()]) execution.abandon(DROPPED);
  }
}
