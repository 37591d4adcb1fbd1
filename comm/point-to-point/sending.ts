import type { SlotOwner } from "../../actors/fast-path/fast-requests.js";
import type { Operation } from "../../actors/scheduler/operation.js";
import type { Send } from "../../actors/scheduler/send.js";
import { Span } from "../../datatypes/span.js";
import type { CommCore } from "../core.js";
import { Status } from "../status.js";
import { bufferFor } from "./send-buffer.js";
import { keepSelfSend } from "./self-sends.js";

/** MPI's send modes. A ready send is carried out as a standard send, which MPI allows. */
export const enum Mode {
  Standard,
  Synchronous,
  Buffered,
}

/** Returns a contiguous copy of the span's data. */
export function packedCopy(span: Span): Span {
  const bytes = Buffer.allocUnsafe(span.checkBounds().bytes);
  span.packInto(0, span.bytes, bytes, 0);
  return new Span().setBytes(bytes, 0, span.bytes);
}

/** Sends without needing `span` afterwards: eagerly, or else from a copy in the background. */
function sendCopy(
  { scheduler, route }: CommCore,
  span: Span,
  dest: number,
  tag: number,
): Send | undefined {
  if (scheduler.trySend(route, dest, tag, span)) return undefined;
  const send = scheduler.send(route, dest, tag, packedCopy(span), false);
  if (send !== undefined) scheduler.driver.drive(send, false);
  return send;
}

/**
 * Starts a send whose arguments have been checked. Returns undefined if the caller has nothing to
 * wait for: the send is complete, or it is buffered.
 */
export function startSend(
  core: CommCore,
  span: Span,
  dest: number,
  tag: number,
  mode: Mode,
): Send | undefined {
  const { scheduler } = core;
  if (mode !== Mode.Buffered) {
    const synchronous = mode === Mode.Synchronous || scheduler.settings.zeroBuffering;
    return scheduler.send(core.route, dest, tag, span, synchronous);
  }
  // `checkRoom` makes progress, which can run code that reuses the caller's span.
  const own = span.clone();
  const buffer = bufferFor(core);
  buffer.checkRoom(scheduler, own.bytes);
  const send = sendCopy(core, own, dest, tag);
  if (send !== undefined) buffer.occupy(scheduler, send, own.bytes);
  return undefined;
}

/** Like `startSend`, but a large standard send may go on the fast path for `owner` instead. */
export function startOwnedSend(
  owner: SlotOwner,
  core: CommCore,
  span: Span,
  dest: number,
  tag: number,
  mode: Mode,
): Send | undefined {
  const { fastPath, route } = core;
  if (mode === Mode.Standard && fastPath?.requests.lend(owner, route, dest, tag, span))
    return undefined;
  return startSend(core, span, dest, tag, mode);
}

/** Starts a send that the calling method will wait for, with `finishOwnedSend`. */
export function beginSend(
  core: CommCore,
  span: Span,
  dest: number,
  tag: number,
  mode: Mode,
): SlotOwner {
  const owner: SlotOwner = { slot: -1, scheduled: undefined };
  owner.scheduled = startOwnedSend(owner, core, span, dest, tag, mode);
  return owner;
}

/** Like `finishSend`, for the result of `beginSend`. */
export function finishOwnedSend(core: CommCore, owner: SlotOwner): void {
  if (owner.slot >= 0) core.scheduler.fastPath!.requests.collect(owner);
  finishSend(core, owner.scheduled);
}

/** Blocks until a started send is complete, and throws if it failed. */
export function finishSend(core: CommCore, send: Operation | undefined): void {
  if (send === undefined) return;
  core.scheduler.wait(send);
  if (send.error !== undefined) throw send.error;
}

/** Sends and blocks until the send is complete. The arguments have been checked. */
export function blockingSend(
  core: CommCore,
  span: Span,
  dest: number,
  tag: number,
  mode: Mode,
): void {
  const { scheduler, route } = core;
  if (mode === Mode.Standard && !scheduler.settings.zeroBuffering) {
    if (scheduler.trySend(route, dest, tag, span, true)) return;
    // A single-threaded rank that sends to itself cannot post the receive while it is blocked here,
    // so the message is buffered.
    const alone = !scheduler.mailbox.store.shared;
    if (alone && route.endpoints[dest] === scheduler.handle.endpoint) {
      // `keepSelfSend` makes progress, which can run code that reuses the caller's span.
      const own = span.clone();
      return keepSelfSend(scheduler, own.bytes, () => sendCopy(core, own, dest, tag));
    }
  }
  finishOwnedSend(core, beginSend(core, span, dest, tag, mode));
}

/** The status of a completed send. */
export function sendStatus(send: Send | undefined): Status {
  const status = new Status();
  status.cancelled = send !== undefined && send.cancelled;
  return status;
}
