/**
 * Bounds what a pool's tasks leave behind on communicators that outlive them.
 *
 * Whatever is left on a task's own communicator is dropped when the task ends. Other communicators
 * may be kept by the module, so a message that one task sends on them may be meant for a later task.
 * Such leftovers are dropped only if they keep growing, from task to task, beyond a limit.
 */
import { CellDouble, Envelope, Kind, Reason } from "../../actors/mailbox/envelope.js";
import { RecordState } from "../../actors/mailbox/store-layout.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import type { Transfer } from "../../actors/scheduler/transfer.js";
import { MpiError } from "../../datatypes/errors.js";
import type { Span } from "../../datatypes/span.js";

const enum Most {
  /** How many tasks may add to the leftovers, whatever their size. */
  Growths = 2,
  Leftovers = 512,
  /**
   * The bytes that a rank may hold for all its peers. It is well below the amount at which flow
   * control makes a peer's small sends wait for their receives.
   */
  HeldBytes = 8 << 20,
  /** The bytes of the arrays that unmatched large sends and unmatched receives keep alive. */
  PinnedBytes = 32 << 20,
  /** Receives that have a listener, such as those that are awaited, and one for each window. */
  Listeners = 256,
  /** Passes after a task. Each takes a batch of envelopes from every ring. */
  Passes = 1024,
}

/** Whether `error` is the failure of a send whose message was dropped. */
export function isOfDroppedMessage(error: unknown): boolean {
  return error instanceof MpiError && error.message.endsWith("without receiving the message");
}

/** Counts how often an amount has reached a new peak. */
class Growth {
  private peak = 0;
  private peaks = 0;

  /** Records the amount after a task, and returns whether it has grown in too many tasks. */
  persists(amount: number): boolean {
    if (amount === 0) this.reset();
    else if (amount > this.peak) this.peaks++;
    this.peak = Math.max(this.peak, amount);
    return this.peaks > Most.Growths;
  }

  reset(): void {
    this.peak = this.peaks = 0;
  }
}

/** The unreceived messages of a rank, on communicators other than those of tasks. */
interface Messages {
  records: number[];
  heldBytes: number;
  pinnedBytes: number;
}

const NO_MESSAGES: Messages = { records: [], heldBytes: 0, pinnedBytes: 0 };

/** The leftovers of one rank in one world. */
export class Leftovers {
  private readonly growth = new Growth();
  private readonly listenerGrowth = new Growth();
  private readonly envelope = new Envelope();
  /** The receives that were unmatched after an earlier task. */
  private readonly known = new WeakSet<Transfer>();
  /** The sequence number of the newest message that was unreceived after an earlier task. */
  private knownSequence = 0;

  /** `overfull` is called if there are too many leftovers of a kind that cannot be dropped singly. */
  constructor(
    private readonly scheduler: Scheduler,
    private readonly warn: (message: string) => void,
    private readonly overfull: () => void,
  ) {}

  /** Call it after each task, once the task's communicator has been retired. */
  review(): void {
    const { scheduler } = this;
    const { mailbox, requests, handle } = scheduler;
    // A task that makes no MPI call takes nothing from the rings, so its peers would fill them.
    for (let pass = 0; pass < Most.Passes && scheduler.progress(); pass++);
    const pending = requests.pending();
    if (pending.length === 0 && !mailbox.matching.hasUnexpected) {
      this.growth.reset();
      return this.listenerGrowth.reset();
    }
    const unmatched = pending.filter(({ peerMayWait }) => !peerMayWait);
    const receives = unmatched.filter(({ listener }) => listener === undefined);
    const listeners = unmatched.length - receives.length;
    if (this.listenerGrowth.persists(listeners) && listeners > Most.Listeners) this.overfull();

    let dropped = 0;
    const isTooMuch = mailbox.locked(() => {
      const { records, heldBytes, pinnedBytes } = this.findMessages();
      const count = records.length + receives.length;
      const pinned = receives.reduce((sum, receive) => sum + bytesOf(receive), pinnedBytes);
      const isTooMuch =
        this.growth.persists(count) &&
        (count > Most.Leftovers ||
          heldBytes > Most.HeldBytes / handle.size ||
          pinned > Most.PinnedBytes);
      dropped = this.passOverMessages(records, isTooMuch);
      return isTooMuch;
    });
    if (isTooMuch) this.dropReceives(receives, dropped);
    for (const receive of receives) this.known.add(receive);
  }

  private findMessages(): Messages {
    const { records, matching } = this.scheduler.mailbox;
    if (!matching.hasUnexpected) return NO_MESSAGES;
    const found: Messages = { records: [], heldBytes: 0, pinnedBytes: 0 };
    for (const record of records.all()) {
      if (records.stateOf(record) !== RecordState.Unexpected) continue;
      const message = records.open(record, this.envelope);
      if (message.context < 0) continue;
      found.records.push(record);
      found.heldBytes += message.payloadBytes;
      if (message.kind === Kind.RequestToSend) found.pinnedBytes += message.get(CellDouble.Length);
    }
    return found;
  }

  /** Makes the messages known. With `drops`, drops those that were known, and counts them. */
  private passOverMessages(messages: number[], drops: boolean): number {
    const { mailbox, dispatcher } = this.scheduler;
    const { knownSequence } = this;
    let dropped = 0;
    for (const record of messages) {
      const sequence = mailbox.records.sequenceOf(record);
      this.knownSequence = Math.max(this.knownSequence, sequence);
      if (!drops || sequence > knownSequence) continue;
      dispatcher.refuse(dispatcher.release(record, this.envelope), Reason.Refused);
      mailbox.records.free(record);
      mailbox.commit();
      dropped++;
    }
    return dropped;
  }

  private dropReceives(receives: Transfer[], droppedMessages: number): void {
    const old = receives.filter((receive) => this.known.has(receive));
    const problem = "the pool dropped this receive, because its tasks left too many behind";
    for (const receive of old) receive.abandon(new MpiError("MPI_ERR_REQUEST", problem));
    this.growth.reset();
    this.warn(
      `dropped ${droppedMessages} messages and ${old.length} receives ` +
        "that tasks had left unmatched on communicators other than their own",
    );
  }
}

function bytesOf(receive: Transfer): number {
  return (receive as unknown as { span: Span }).span.bytes;
}
