import { NOTHING, type Region } from "./regions.js";

/** What a step does. */
export const enum Action {
  Send,
  Receive,
  Combine,
  Reduce,
  Copy,
}

/** One move of an algorithm. Every action has the same fields, so the executor sees one shape. */
export interface Step {
  readonly action: Action;
  /** The other rank, or -1 for a local step. */
  readonly peer: number;
  /** Whether `peer` is in the remote group of an intercommunicator. */
  readonly remote: boolean;
  readonly source: Region;
  readonly target: Region;
  /** In a reduction, whether `source` is the right operand. */
  readonly incomingFirst: boolean;
}

/**
 * Steps that run at the same time, so none may write what another touches. A round ends when all
 * its steps have. Messages between two ranks match in the order of their steps.
 */
export type Round = readonly Step[];

/** A step with every field given. */
export const step = (
  action: Action,
  peer: number,
  remote: boolean,
  source: Region,
  target: Region,
  incomingFirst: boolean,
): Step => ({ action, peer, remote, source, target, incomingFirst });

/** Sends `source` to `peer`. */
export const send = (source: Region, peer: number): Step =>
  step(Action.Send, peer, false, source, NOTHING, false);

/** Receives `target` from `peer`. */
export const receive = (target: Region, peer: number): Step =>
  step(Action.Receive, peer, false, NOTHING, target, false);

/** Receives from `peer`, and reduces the message with `source` into `target`, which may be one. */
export const combine = (
  source: Region,
  target: Region,
  peer: number,
  incomingFirst: boolean,
): Step => step(Action.Combine, peer, false, source, target, incomingFirst);

/** Sets `target` to `target op source`. */
export const append = (source: Region, target: Region): Step =>
  step(Action.Reduce, -1, false, source, target, true);

/** Copies `source` to `target`. A schedule drops the step when they are the same region. */
export const copy = (source: Region, target: Region): Step =>
  step(Action.Copy, -1, false, source, target, false);
