import { MpiError } from "../../datatypes/errors.js";
import { StoreWord } from "../mailbox/store-layout.js";
import { Slot } from "../mailbox/threads.js";
import { type CallSite, currentCall } from "../waiting/call-site.js";
import type { ContextNames } from "../waiting/context-names.js";
import { endpointsOf, type Need, needsOfAll, type Needy } from "../waiting/need.js";
import { WaitDescriber } from "../waiting/wait-describer.js";
import { type WaitRecord, WaitRecordWriter, spansOf } from "../waiting/wait-records.js";
import { LONG_WAIT } from "./idle.js";
import type { Goal } from "./operation.js";
import type { RequestTable } from "./request-table.js";

/**
 * How often the wait record is rewritten. A lock's holders and the unexpected messages can change
 * while this thread finds no work.
 */
const REVIEW_MILLISECONDS = 1000;

/**
 * Publishes a wait record for a thread that has waited long. Deadlock detection and `mpijob` read
 * it.
 */
export class WaitReporter {
  /** Called after each full poll that found no work. */
  onPoll: (() => void) | undefined = undefined;
  private readonly writer: WaitRecordWriter;
  private readonly describer: WaitDescriber;
  private site: CallSite | undefined = undefined;
  private needs: Need[] | undefined = undefined;
  private reviewed = 0;
  /** When the program's polls, such as `test`, began to find nothing, or 0. */
  private pollingSince = 0;

  constructor(
    private readonly requests: RequestTable,
    names: ContextNames,
  ) {
    this.writer = new WaitRecordWriter(requests.mailbox.store, requests.slot);
    this.describer = new WaitDescriber(requests.mailbox, names);
  }

  /** Call this after each full poll that found no work and did not reach the goal. */
  reportPoll(goal: Goal): void {
    const now = performance.now();
    if (this.site === undefined || now - this.reviewed >= REVIEW_MILLISECONDS) {
      this.site ??= currentCall();
      this.needs = this.requests.slot === Slot.Progress ? [] : goal.needs?.();
      this.reviewed = now;
      this.writer.post(this.waitRecord(this.site, this.needs));
    }
    this.writer.countPoll();
    this.onPoll?.();
  }

  /** Like `reportPoll`, for a thread that awaits. `mayAct` means that it may run some code anyway. */
  reportAwait(site: CallSite, needs: Need[] | undefined, mayAct: boolean): void {
    const record = this.waitRecord(site, needs);
    this.writer.post({ ...record, free: record.free || mayAct });
    this.writer.countPoll();
    this.onPoll?.();
  }

  /**
   * Call this when a poll by the program has found nothing. If that goes on, a wait record shows the
   * pending requests and the `probe`, if there is one. It never counts towards a deadlock.
   */
  reportFruitlessPoll(probe?: Needy): void {
    const now = performance.now();
    this.pollingSince ||= now;
    if (now - this.pollingSince < LONG_WAIT || now - this.reviewed < REVIEW_MILLISECONDS) return;
    this.reviewed = now;
    const needs = needsOfAll([probe, ...this.requests.pending()]);
    this.writer.post({ ...this.waitRecord(currentCall(), needs), free: true, polling: true });
  }

  /** Call this when work was found. It ends a run of fruitless polls. */
  endPolling(): void {
    if (this.pollingSince === 0) return;
    if (this.reviewed >= this.pollingSince) this.writer.clear();
    this.pollingSince = 0;
  }

  /**
   * Like `reportPoll`, for a pool's rank whose function has returned. `busy` means that it may
   * still run some code.
   */
  reportPollAfterReturn(busy: boolean): void {
    const record = this.waitRecord({ call: "" }, []);
    this.writer.post({ ...record, free: record.free || busy, returned: true });
    this.writer.countPoll();
  }

  /** Removes the wait record, when the thread finds work or leaves its call. */
  end(): void {
    this.site = this.needs = undefined;
    this.writer.clear();
  }

  /** Whether the wait is for a message from any rank, and all that could send one have ended. */
  get allSendersEnded(): boolean {
    return this.haveAllEnded(this.needs);
  }

  /** Like `allSendersEnded`, for a wait with these needs. */
  haveAllEnded(needs: Need[] | undefined): boolean {
    const { handle, outbox } = this.requests.mailbox;
    if (!needs?.some((need) => need.kind === "message" && need.rank < 0)) return false;
    if (needs.some(({ kind }) => kind === "lock" || kind === "thread")) return false;
    const peers = endpointsOf(needs);
    if (peers.delete(handle.endpoint) && !this.isOnlyThread()) return false;
    return peers.size > 0 && [...peers].every((peer) => outbox.ring(peer).link.ended);
  }

  /** The error for a goal whose peer has ended, or whose possible senders have all ended. */
  endedError(goal: Goal): MpiError {
    const rank = goal.endedPeer();
    const needs = goal.needs?.();
    const lines = [
      rank < 0
        ? "every rank that could send what this call waits for has ended"
        : `this call waits for rank ${rank}, which has ended`,
    ];
    if (needs !== undefined) {
      lines.push(`  it needs ${this.describer.describe(needs)}`);
      lines.push(...this.describer.nearMisses(needs).map((miss) => `  near miss: ${miss}`));
    }
    return new MpiError("MPI_ERR_EXITED", lines.join("\n"));
  }

  private isOnlyThread(): boolean {
    const { threads, store, callers } = this.requests.mailbox;
    if (callers?.mayAct) return false;
    // Read this first, because a thread takes its slot before it stops being expected.
    if (Atomics.load(store.words, StoreWord.ThreadsExpected) !== 0) return false;
    for (let slot = 0; slot < threads.limit; slot++) {
      if (slot !== this.requests.slot && slot !== Slot.Progress && threads.isTaken(slot))
        return false;
    }
    return true;
  }

  private waitRecord(site: CallSite, needs: Need[] | undefined): WaitRecord {
    const { describer } = this;
    const pending = this.requests.pending();
    // The listeners of pending transfers run in any call of this thread, and may send what another
    // rank waits for.
    const background = pending.flatMap((each) => (each.listener && each.needs()) || []);
    return {
      ...site,
      waitsFor: needs?.length ? describer.describe(needs) : undefined,
      collective: needs && describer.collectiveOf(needs),
      nearMisses: describer.nearMisses(needs ?? []),
      awaited: spansOf(endpointsOf(needs ?? [])),
      background: spansOf(endpointsOf(background)),
      free:
        needs === undefined ||
        pending.some(({ underway }) => underway) ||
        this.requests.mailbox.callers?.mayAct === true,
      withinCall: [...(needs ?? []), ...background].every(
        (need) => need.kind === "thread" || need.route.context < 0,
      ),
    };
  }
}
