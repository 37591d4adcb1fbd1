/** Implements the flag `strict`, which detects assignments to read-only fields of MPI objects. */
import { placeAbove } from "../../../actors/waiting/call-site.js";
import { Datatype } from "../../../datatypes/datatype.js";
import { type ErrorClass, quote } from "../../../datatypes/errors.js";
import * as operators from "../../../datatypes/op.js";
import * as predefined from "../../../datatypes/predefined.js";
import { Comm } from "../../comm.js";
import { Group } from "../../group.js";
import { wrapMethod } from "../../interception.js";
import { membership } from "../../membership.js";
import { MpiRequest } from "../../request.js";
import { MpiWindow } from "../../window/window.js";
import { addLayer } from "../layers.js";
import type { Findings } from "./findings.js";
import { programCall } from "./program-call.js";

/** For each guarded class: its name in a finding, its error class and its read-only fields. */
const KINDS: [{ prototype: object }, string, ErrorClass, string][] = [
  [Comm, "a communicator", "MPI_ERR_COMM", "rank size values core layout"],
  [
    Datatype,
    "a datatype",
    "MPI_ERR_TYPE",
    "size lowerBound extent trueLowerBound trueExtent contents definition layout plan",
  ],
  [Group, "a group", "MPI_ERR_GROUP", "size rank members"],
  [operators.Op, "an operator", "MPI_ERR_OP", "name commutative"],
  [MpiRequest, "a request", "MPI_ERR_REQUEST", "scheduler produce"],
  [MpiWindow, "a window", "MPI_ERR_WIN", "rank size flavor core"],
];

const guarded = new WeakSet<object>();

function guard(object: unknown, findings: Findings, origin: () => string | undefined): void {
  const kind = KINDS.find(([{ prototype }]) =>
    Object.prototype.isPrototypeOf.call(prototype, object as object),
  );
  if (kind === undefined || guarded.has(object as object)) return;
  guarded.add(object as object);
  const [, noun, code, fields] = kind;
  const maker = origin();
  for (const field of fields.split(" ")) {
    const value = (object as Record<string, unknown>)[field];
    const set = (given: unknown): never => {
      const writer = `rank ${membership.own!.handle.endpoint}: the assignment at ${placeAbove(set)}`;
      const summary = `tampered handle: ${field} of ${noun} is set to ${quote(given)}`;
      throw findings.fail({ code, summary, calls: maker ? [maker, writer] : [writer] });
    };
    Object.defineProperty(object, field, { get: () => value, set, configurable: false });
  }
}

/**
 * Guards the predefined objects, and every object that this thread's MPI calls return or are called
 * on.
 */
export function guardHandles(findings: Findings): void {
  const nowhere = (): undefined => undefined;
  const here = (): string | undefined => programCall()?.label;
  for (const object of Object.values({ ...predefined, ...operators }))
    guard(object, findings, nowhere);
  wrapMethod(
    Group,
    "of",
    (inner) =>
      function (members, caller) {
        const group = inner.call(this, members, caller);
        guard(group, findings, here);
        return group;
      },
  );
  addLayer(
    (inner) =>
      function (...args) {
        guard(this, findings, nowhere);
        const result = inner.apply(this, args);
        guard(result, findings, here);
        return result;
      },
  );
}
