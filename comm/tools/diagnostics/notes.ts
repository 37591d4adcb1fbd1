/**
 * Ahead of each message goes a note, which says what it holds and where it was sent. Messages
 * themselves are left as they are.
 *
 * Notes have a context of their own. A note's "source" is a hash of its message's context, source
 * and tag, and its "tag" is a checksum of the data. So whichever thread gets a message finds the
 * right note, in whatever order receives complete, and it has always arrived by then.
 */
import { crc32 } from "node:zlib";
import { Context, Route, Special } from "../../../actors/route.js";
import type { Scheduler } from "../../../actors/scheduler/scheduler.js";
import { decode, encode } from "../../../datatypes/codec.js";
import { Span } from "../../../datatypes/span.js";
import type { Signature } from "./signatures.js";

/** Where a message goes, in its receiver's terms. */
export interface Address {
  context: number;
  source: number;
  tag: number;
}

/** What is known of a message. */
export interface Note extends Address {
  bytes: number;
  /** Absent if the library sent the message for purposes of its own. */
  sender?: { party: string; signature: Signature; ready: boolean };
}

const CONTEXTS = Float64Array.of(Context.Notes);
const INT31 = 0x7fffffff;
const inbound = routeOn(Context.Notes);

/** A route that is good for nothing but probes, and receives of what they claim. */
export function routeOn(context: number): Route {
  return new Route(0, context, new Int32Array(0), new Float64Array(0));
}

function hashOf({ context, source, tag }: Address): number {
  return crc32(Float64Array.of(context + 0, source + 0, tag + 0)) & INT31;
}

/** Sends plain data, which finishes on its own. */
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

/** Call it just before the message is sent. */
export function sendNote(
  scheduler: Scheduler,
  endpoint: number,
  note: Note,
  checksum: number,
): void {
  const route = new Route(hashOf(note), Context.Notes, Int32Array.of(endpoint), CONTEXTS);
  dispatch(scheduler, route, 0, checksum & INT31, note);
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
  receive.listener = () => receive.error ?? read(decode(receive.payload!) as Note);
  if (receive.done) receive.notify();
  else scheduler.driver.drive(receive, false);
  return true;
}

/**
 * Reads the note of a message that was received: at once, unless its sender was being held back.
 * Without a checksum it takes the oldest note with that address. Returns whether there was one.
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

/** Reads the notes that nothing has taken. */
export function takeLeftNotes(scheduler: Scheduler, read: (note: Note) => void): void {
  while (take(scheduler, Special.Any, Special.Any, read));
}
