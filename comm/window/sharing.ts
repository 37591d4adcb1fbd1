import type { Region } from "../../actors/mailbox/region.js";
import type { TypedArray } from "../../datatypes/arrays.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import type { GivenHints } from "../hints.js";
import { attachCore, type CommHandle, shareCore } from "../sharing.js";
import { Epochs } from "./epochs.js";
import { Mapping, MappingPlan } from "./mapping.js";
import type { Member } from "./target.js";
import { WindowCore, type WindowFlavor } from "./window-core.js";

/** A window in a form that can be posted to another thread of the process, for `attachWindow`. */
export interface WindowHandle<Elements extends TypedArray = TypedArray> {
  /** The window's name when it was shared. */
  readonly name: string;
  /** Never set at run time. It carries the array type to the result of `attachWindow`. */
  readonly elements?: Elements;
  /** @internal */
  readonly hints?: GivenHints;
  /** @internal */
  readonly comm: CommHandle;
  /** @internal */
  readonly flavor: WindowFlavor;
  /** @internal */
  readonly members: readonly Member[];
  /** @internal */
  readonly epochs: Int32Array<SharedArrayBuffer>;
  /** @internal */
  readonly region: Region | undefined;
  /** @internal The user's array, if it can be posted without being copied. */
  readonly data: TypedArray | undefined;
}

/**
 * Prepares a window for use by another thread. This thread's pending accesses are completed first,
 * because the other thread may close the epoch but cannot finish them.
 */
export function shareWindow<Elements extends TypedArray>(
  window: WindowCore,
  name: string,
): WindowHandle<Elements> {
  window.check();
  const { epochs, mapping, members } = window;
  const { flavor, data } = window.parts;
  const comm = shareCore(window.comm, undefined);
  const error = window.origin.drain();
  if (error !== undefined) throw error;
  epochs.share();
  const postable = !mapping && (flavor === "dynamic" || data?.buffer instanceof SharedArrayBuffer);
  return {
    name,
    comm,
    flavor,
    members,
    epochs: epochs.words,
    region: mapping?.region,
    data: postable ? data : undefined,
  };
}

/** Joins this thread to the handle's rank, and returns this thread's `WindowCore`. */
export function rejoinWindow(handle: WindowHandle): WindowCore {
  if (!(handle?.epochs instanceof Int32Array)) {
    throw new MpiError(
      "MPI_ERR_WIN",
      `expected a handle from window.share(), not ${quote(handle)}`,
    );
  }
  const { flavor, members, region } = handle;
  const comm = attachCore(handle.comm);
  if (comm.freed) throw new MpiError("MPI_ERR_WIN", "the window was freed");
  const mapping =
    region === undefined
      ? undefined
      : new Mapping(
          region,
          new MappingPlan(members, members[comm.rank].mappingOwner, flavor === "shared"),
        );
  const data = mapping?.arrayOf(comm.rank) ?? handle.data;
  const epochs = new Epochs(comm.size, handle.epochs);
  return new WindowCore({ comm, flavor, members, data, mapping, epochs });
}
