/** Implements `MPI_FLAGS=l`: when a thread ends, lists the MPI objects that it never freed. */
import { withSourceLines } from "../../../actors/waiting/native-places.js";
import { Keyval } from "../../../datatypes/attributes.js";
import { Datatype } from "../../../datatypes/datatype.js";
import { Op } from "../../../datatypes/op.js";
import { Comm } from "../../comm.js";
import { MpiFile } from "../../file/file.js";
import { Group, GROUP_EMPTY } from "../../group.js";
import { wrapAnyMethod, wrapMethod } from "../../interception.js";
import { endings } from "../../membership.js";
import { MatchedMessage } from "../../point-to-point/matched-message.js";
import { MpiRequest, PersistentRequest } from "../../request.js";
import { Session } from "../../sessions/session.js";
import { MpiWindow } from "../../window/window.js";
import { addLayer } from "../layers.js";
import { programCall } from "./program-call.js";

/** Each tracked class, with the message for a leaked object. A subclass precedes its base class. */
const KINDS: [{ prototype: object }, string][] = [
  [PersistentRequest, "persistent request never freed"],
  [MpiRequest, "request never completed"],
  [MatchedMessage, "matched message never received"],
  [Comm, "communicator never freed"],
  [MpiWindow, "window never freed"],
  [MpiFile, "file never closed"],
  [Session, "session never finalized"],
  [Datatype, "datatype never freed"],
  [Group, "group never freed"],
  [Op, "operator never freed"],
  [Keyval, "keyval never freed"],
];

/** The routines that return an existing object, which must not be tracked as a new one. */
const MAKES_NOTHING =
  /^MPI_(Init|Type_commit|Type_match_size|Type_create_f90_real|Type_get_value_index|Comm_get_parent|\w+_get_attr|Wait|Test)$/;

/** The objects that have not been freed, each with the text that would report it. */
const live = new Map<object, string>();

function noteMade(object: unknown, label: () => string): void {
  const kind = KINDS.find(([{ prototype }]) =>
    Object.prototype.isPrototypeOf.call(prototype, object as object),
  );
  if (kind && object !== GROUP_EMPTY) live.set(object as object, `${kind[1]}\n  ${label()}`);
}

function report(): void {
  const counts = new Map<string, number>();
  for (const [object, text] of live) {
    // Another thread may have freed its own copy of a communicator.
    if (!(object instanceof Comm && object.core.freed))
      counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  live.clear();
  for (const [text, count] of counts) {
    console.error(`MPI leak: ${withSourceLines(text)}${count > 1 ? ` (${count} times)` : ""}`);
  }
}

/** Stops tracking an object once its `method` has returned. */
function forgetAfter<Owner extends object>(prototype: Owner, method: keyof Owner & string): void {
  wrapAnyMethod(
    prototype,
    method,
    (inner) =>
      function (...args) {
        const result = inner.apply(this, args);
        live.delete(this as object);
        return result;
      },
  );
}

/** Starts tracking the MPI objects that this thread creates. */
export function trackLeaks(): void {
  addLayer((inner, { name }) => {
    if (MAKES_NOTHING.test(name)) return inner;
    return function (...args) {
      const result = inner.apply(this, args);
      noteMade(result, () => programCall()!.label);
      return result;
    };
  });
  for (const { prototype } of [MpiRequest, Comm, MpiWindow, Datatype, Group, Op, Keyval])
    forgetAfter<{ free(): void }>(prototype, "free");
  forgetAfter(MpiFile.prototype, "close");
  forgetAfter(Session.prototype, "finalize");
  // The blocking `recv` and `recvValue` call these two methods, so they are covered too.
  forgetAfter(MatchedMessage.prototype, "irecv");
  forgetAfter(MatchedMessage.prototype, "irecvValue");
  wrapMethod(
    MpiRequest.prototype,
    "conclude",
    (inner) =>
      function () {
        const text = live.get(this);
        if (!(this instanceof PersistentRequest)) live.delete(this);
        const result = inner.call(this);
        // The communicator of an `idup` first appears here. It is attributed to the `idup` call.
        if (text && result instanceof Comm) noteMade(result, () => text.split("\n  ")[1]);
        return result;
      },
  );
  for (const ending of ["finalize", "leave"] as const) {
    wrapAnyMethod(
      endings,
      ending,
      (inner) =>
        function (...args) {
          report();
          inner.apply(this, args);
        },
    );
  }
}
