/**
 * With diagnostics on, each message is preceded by a note: a separate message that gives its size,
 * type signature and call site. The message itself is not changed.
 *
 * Notes travel on a context of their own. A note's source field holds a hash of its message's
 * context, source and tag, and its tag field holds a checksum of the data. So the thread that
 * receives a message can match the right note, whatever the order in which receives complete. The
 * note is sent first, so it has always arrived by then.
 */
import { crc32 } from "node:zlib";
import { Context, Route, Special } from "../../../actors/route.js";
import type { Scheduler } from "../../../actors/scheduler/scheduler.js";
import { decode, encode } from "../../../datatypes/codec.js";
import { Span } from "../../../datatypes/span.js";
import { NoteCounts } from "./note-counts.js";
import type { Signature } from "./signatures.js";

/** The fields by which a message is matched, as its receiver sees them. */
export interface Address {
  context: number;
  source: number;
  tag: number;
}

/** The sender's description of a message. */
export interface Note extends Address {
  bytes: number;
  /** Absent if the library sent the message for purposes of its own. */
  sender?: { label: string; signature: Signature; ready: boolean };
}

const CONTEXTS = Float64Array.of(Context.Notes);
const INT31 = 0x7fffffff;
const inbound = routeOn(Context.Notes);

/** The numbering of this thread's notes. */
export const noteCounts = new NoteCounts();

/** A note as it travels: with the sender's rank in the world, and its number among its notes. */
type NumberedNote = [note: Note, from: number, number: number];

/**
 * Returns a route with no endpoints. It can be used only to probe `context`, and to receive a
 * message that such a probe has claimed.
 */
export function routeOn(context: number): Route {
  return new Route(0, context, new Int32Array(0), new Float64Array(0));
}

function hashOf({ context, source, tag }: Address): number {
  return crc32(Float64Array.of(context + 0, source + 0, tag + 0)) & INT31;
}

/** Encodes and sends a value. The scheduler completes the send in the background. */
export function dispatch(
  scheduler: Scheduler,
  route: Route,
  dest: number,
  tag: number,
  value: unknown,
): void {
  const bytes = Buffer.from(encode(value));
  const send = scheduler.send(route, dest, tag, new Span().setBytes(bytes, 0, bytes.length), false);
  if (send !== undefined) scheduler.driver.drive(send, false);
}

/**
 * Sends the note for a message. It must be called just before the message is sent. `warning` gives
 * the text to print if the receiver ends without it.
 */
export function sendNote(
  scheduler: Scheduler,
  endpoint: number,
  note: Note,
  checksum: number,
  warning?: () => string,
): void {
  const route = new Route(hashOf(note), Context.Notes, Int32Array.of(endpoint), CONTEXTS);
  const numbered: NumberedNote = [
    note,
    scheduler.handle.endpoint,
    noteCounts.sending(endpoint, warning),
  ];
  dispatch(scheduler, route, 0, checksum & INT31, numbered);
}

function take(
  scheduler: Scheduler,
  source: number,
  tag: number,
  read: (note: Note) => void,
): boolean {
  const probe = scheduler.probe(inbound, source, tag, true);
  if (!probe.done) return false;
  const receive = scheduler.receiveClaimed(inbound, probe, null);
  noteCounts.unread++;
  receive.listener = () => {
    if (receive.error) return;
    const [note, from, number] = decode(receive.payload!) as NumberedNote;
    noteCounts.unread--;
    noteCounts.reading(from, number);
    read(note);
  };
  if (receive.done) receive.notify();
  else scheduler.driver.drive(receive, false);
  return true;
}

/**
 * Takes the note of a received message and passes it to `read`. That happens at once, unless flow
 * control was holding the sender back. Without a checksum, it takes the oldest note with the
 * address. Returns whether a note was found.
 */
export function takeNote(
  scheduler: Scheduler,
  address: Address,
  checksum: number | undefined,
  read: (note: Note) => void,
): boolean {
  return take(
    scheduler,
    hashOf(address),
    checksum === undefined ? Special.Any : checksum & INT31,
    read,
  );
}

/** Passes every remaining note to `read`. */
export function takeRemainingNotes(scheduler: Scheduler, read: (note: Note) => void): void {
  while (take(scheduler, Special.Any, Special.Any, read));
}

/** Whether a note with this address and checksum is waiting. */
export function hasNote(scheduler: Scheduler, address: Address, checksum: number): boolean {
  return scheduler.probe(inbound, hashOf(address), checksum & INT31, false).done;
}

/** An address that no message has, since its tag is negative. */
const cancellationsOf = (address: Address): Address => ({ ...address, tag: -1 - address.tag });

/** Tells the receiver that a send to `address` is being cancelled, so its note may be stale. */
export function markCancelled(scheduler: Scheduler, endpoint: number, address: Address): void {
  sendNote(scheduler, endpoint, { ...cancellationsOf(address), bytes: 0 }, 0);
}

/** Whether the sender has tried to cancel any send to `address`. */
export function wasCancelled(scheduler: Scheduler, address: Address): boolean {
  return hasNote(scheduler, cancellationsOf(address), 0);
}
