import type { Span } from "../../datatypes/span.js";
import { Limit } from "../mailbox/inbox-layout.js";
import type { Route } from "../route.js";
import type { Scheduler } from "./scheduler.js";

/**
 * Writes a whole message into its ring, which completes the send with no request record. Returns
 * false, having changed nothing, if the message is too large or has to wait. A `blocking` send
 * may wait a short time for room.
 */
export function sendEagerly(
  { mailbox, fastPath }: Scheduler,
  route: Route,
  dest: number,
  tag: number,
  span: Span,
  blocking = false,
): boolean {
  if (span.bytes > Limit.PayloadBytes) return false;
  if (span.contiguous && fastPath?.send(route, dest, tag, span, blocking)) return true;
  // Nothing may throw once a cell is reserved.
  if (!span.intact()) return false;
  mailbox.enter();
  try {
    return mailbox.outbox.trySend(route, dest, tag, span);
  } finally {
    mailbox.leave();
  }
}
