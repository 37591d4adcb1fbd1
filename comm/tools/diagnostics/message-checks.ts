/** Checks each point-to-point message against the receive that gets it. */
import type { ArrivalListener } from "../../../actors/scheduler/observer.js";
import { type Receipt, Receive } from "../../../actors/scheduler/receive.js";
import type { Scheduler } from "../../../actors/scheduler/scheduler.js";
import { Send } from "../../../actors/scheduler/send.js";
import { MpiError } from "../../../datatypes/errors.js";
import { Span } from "../../../datatypes/span.js";
import { attachStatus } from "../../../datatypes/status.js";
import { wrapMethod } from "../../interception.js";
import { membership } from "../../membership.js";
import { MpiRequest } from "../../request.js";
import { type MessageEnd, type MessageWatcher, observerOf } from "../observer.js";
import { checksumOf } from "./checksum.js";
import { Dump } from "./dump.js";
import { type Finding, type Findings, textOf } from "./findings.js";
import type { DiagnosticFlags } from "./flags.js";
import {
  type Address,
  hasNote,
  markCancelled,
  type Note,
  noteCounts,
  routeOn,
  sendNote,
  takeRemainingNotes,
  takeNote,
  wasCancelled,
} from "./notes.js";
import { type ProgramCall, programCall } from "./program-call.js";
import { firstDifference, type Signature, type Signatures, VALUE } from "./signatures.js";

/**
 * The limit on progress passes in `drainIncoming`. One pass takes only a batch of envelopes from
 * each ring, so several are needed, but a busy sender could keep the rings from ever emptying.
 */
const MOST_PASSES = 64;

/** What is known of a receive when it is posted. */
interface Expectation {
  label: string;
  signature: Signature;
  room: number | undefined;
  /** Whether the message had already arrived, which is an error if it came from a ready send. */
  late: boolean;
}

function drainIncoming(scheduler: Scheduler): void {
  for (let passes = 0; passes < MOST_PASSES && scheduler.progress(); passes++);
}

function callFor({ route }: MessageEnd): ProgramCall | undefined {
  const call = programCall();
  return call?.core?.route === route ? call : undefined;
}

function readyFinding(when: string, calls: string[]): Finding {
  return { code: "MPI_ERR_OTHER", summary: `ready send with no receive: ${when}`, calls };
}

/**
 * Whether a message that nobody receives is a mistake. After a failure or a revocation it is not,
 * since a program that recovers has to abandon the messages that were under way.
 */
const lossIsMistake = ({ mailbox }: Scheduler): boolean => !mailbox.alarmed;

function lossOf({ sender, bytes, tag }: Note, receiver: number): Omit<Finding, "code"> {
  return {
    summary: `message never received: ${bytes} bytes with tag ${tag}`,
    calls: [sender!.label, `rank ${receiver}: has ended`],
  };
}

/** Runs the message checks on one thread's sends and receives. */
export class MessageChecks implements MessageWatcher {
  private readonly dumps = new Map<Scheduler, Dump>();
  /** The receives that have started and have not taken their notes. */
  private readonly open = new Set<Receive>();
  /** The receives that may get the note of another message, and so are not compared with it. */
  private readonly unsure = new WeakSet<Receipt>();

  constructor(
    private readonly flags: DiagnosticFlags,
    private readonly signatures: Signatures,
    private readonly findings: Findings,
  ) {}

  install(): void {
    const { open } = this;
    wrapMethod(
      Receive.prototype,
      "reportTo",
      (inner) =>
        function (listener) {
          inner.call(this, listener);
          const report = this.listener;
          if (report === undefined) return;
          open.add(this);
          this.listener = () => {
            open.delete(this);
            report();
          };
        },
    );
    // The receiver of a cancelled send still gets its note, so it must learn of the cancellation.
    wrapMethod(
      MpiRequest.prototype,
      "cancel",
      (inner) =>
        function () {
          const { operation: send, scheduler } = this;
          if (send instanceof Send && !send.done && send.route!.pointToPoint) {
            const { contexts, rank: source } = send.route!;
            markCancelled(scheduler, send.peer, {
              context: contexts[send.peerRank],
              source,
              tag: send.wantedTag,
            });
          }
          inner.call(this);
        },
    );
  }

  /** Starts watching the messages of a rank that this thread has joined. */
  join(scheduler: Scheduler): void {
    observerOf(scheduler).watchers.push(this);
    if (this.flags.dump) this.dumps.set(scheduler, new Dump(scheduler, this.flags.dump));
  }

  sending(end: MessageEnd): void {
    const { scheduler, route, peer, tag } = end;
    const span = end.span!;
    const call = callFor(end);
    const note: Note = {
      context: route.contexts[peer],
      source: route.rank,
      tag,
      bytes: span.bytes,
    };
    const receiver = route.endpoints[peer];
    let warning: (() => string) | undefined;
    if (call) {
      // The type is taken from the call's argument, because the span may be a packed copy of bytes.
      const signature = call.values ? VALUE : this.signatures.of(call.sentType);
      note.sender = { label: call.label, signature, ready: /^i?rsend/.test(call.routine.method) };
      const heading = `sent ${span.bytes} bytes to rank ${receiver}, tag ${tag}; ${call.label}`;
      this.dumps.get(scheduler)?.write(heading, span, span.bytes, signature);
      const { link } = scheduler.mailbox.outbox.ring(receiver);
      if (!link.ended) warning = () => textOf(lossOf(note, receiver));
      else if (!link.failed && lossIsMistake(scheduler)) this.reportLost(note, receiver);
    }
    sendNote(scheduler, receiver, note, checksumOf(span), warning);
  }

  receiving(end: MessageEnd): ArrivalListener {
    const { scheduler, route, peer, tag, span, claimed } = end;
    const call = callFor(end);
    // `values.messages()` receives from the event loop, outside any MPI call.
    const streamed = programCall() === undefined && claimed && span === null;
    const label = call?.label ?? `rank ${scheduler.handle.endpoint}: a stream of values.messages()`;
    if (call && !claimed) drainIncoming(scheduler);
    const expectation: Expectation | undefined =
      call || streamed
        ? {
            label,
            signature: span ? this.signatures.of(span.type) : VALUE,
            room: span?.bytes,
            late: claimed || scheduler.probe(route, peer, tag, false).done,
          }
        : undefined;
    return (receipt, error) => this.arrived(end, expectation, receipt, error);
  }

  /** Reports the messages that were never received. It is called just before the rank ends. */
  finish(scheduler: Scheduler): void {
    drainIncoming(scheduler);
    if (!lossIsMistake(scheduler)) return;
    takeRemainingNotes(scheduler, (note) => {
      const { context, source, tag, sender } = note;
      // A cancelled send leaves a note without a message, so the probe checks that one is there.
      if (sender && scheduler.probe(routeOn(context), source, tag, false).done)
        this.reportLost(note, scheduler.handle.endpoint);
    });
  }

  /** Reports the messages that were on their way when a rank ended. This rank has just ended. */
  finished(scheduler: Scheduler): void {
    // With several threads, this one has not seen all the notes.
    if (scheduler.handle.size === 1 || scheduler.mailbox.store.shared) return;
    if (!lossIsMistake(scheduler)) return;
    const texts = membership.launcher.ask("lostMessages", noteCounts.report(), scheduler);
    for (const text of texts as string[]) this.findings.warn(text, text, []);
  }

  private reportLost(note: Note, receiver: number): void {
    const { summary, calls } = lossOf(note, receiver);
    if (note.sender!.ready) this.findings.fail(readyFinding("none was ever posted", calls));
    else this.findings.warn(`lost ${calls[0]}`, summary, calls);
  }

  private arrived(
    { scheduler, route, span }: MessageEnd,
    expectation: Expectation | undefined,
    receipt: Receipt,
    error: Error | undefined,
  ): Error | void {
    const { source, tag, bytes, payload } = receipt;
    const truncated = error instanceof MpiError && error.code === "MPI_ERR_TRUNCATE";
    if (error && !truncated) return;
    const data = span ?? new Span().setBytes(payload!, 0, bytes);
    if (expectation) {
      const heading = `received ${bytes} bytes from rank ${route.endpoints[source]}, tag ${tag}; ${expectation.label}`;
      this.dumps.get(scheduler)?.write(heading, data, bytes, expectation.signature);
    }
    const address = { context: route.context, source, tag };
    const checksum = truncated ? undefined : checksumOf(data, bytes);
    let failure: Error | undefined;
    const checkNote = (note: Note): void => {
      const finding = expectation && this.compare(note, expectation);
      if (!finding || this.isUnsure(scheduler, address, checksum, receipt)) return;
      failure = this.findings.fail(finding);
      attachStatus(failure, source, tag, bytes);
    };
    // If the data changed during the send, its checksum matches no note. The sender reports that
    // mistake, so the oldest note with this address is discarded here.
    if (!takeNote(scheduler, address, checksum, checkNote))
      takeNote(scheduler, address, undefined, () => {});
    return failure;
  }

  /**
   * Whether a receive may have taken the note of another message with the same address and data.
   * That message was cancelled, or is large and has been overtaken while it is copied.
   */
  private isUnsure(
    scheduler: Scheduler,
    address: Address,
    checksum: number | undefined,
    receipt: Receipt,
  ): boolean {
    if (this.unsure.has(receipt)) return true;
    if (checksum === undefined || !hasNote(scheduler, address, checksum)) return false;
    const rivals = [...this.open]
      .filter(
        ({ underway, done, route }) => (underway || done) && route!.context === address.context,
      )
      .filter(({ source, tag }) => source === address.source && tag === address.tag);
    for (const rival of rivals) this.unsure.add(rival);
    return rivals.length > 0 || wasCancelled(scheduler, address);
  }

  private compare({ sender, bytes, tag }: Note, receiver: Expectation): Finding | undefined {
    if (sender === undefined) return undefined;
    const { room = bytes } = receiver;
    const calls = [sender.label, receiver.label];
    const difference =
      this.flags.signatures &&
      firstDifference(sender.signature, receiver.signature, Math.min(bytes, room));
    if (difference) {
      const { at, names } = difference;
      const summary = `type mismatch: at byte ${at} of a message with tag ${tag}, ${names[0]} is sent and ${names[1]} is expected`;
      return { code: "MPI_ERR_TYPE", summary, calls };
    }
    const sizes = `${bytes} bytes with tag ${tag} are sent, and the receive has room for ${room}`;
    if (bytes > room)
      return { code: "MPI_ERR_TRUNCATE", summary: `truncated message: ${sizes}`, calls };
    if (sender.ready && receiver.late)
      return readyFinding(
        `the message with tag ${tag} arrived before its receive was posted`,
        calls,
      );
    if (bytes < room && this.flags.warnsOfShortMessages)
      this.findings.warn(`short ${calls}`, `short message: ${sizes}`, calls);
    return undefined;
  }
}
