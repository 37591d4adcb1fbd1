/** The handles of requests. */
import {
  ControlWord,
  Count,
  SlotDouble,
  SlotState,
  SlotWord,
} from "../../actors/fast-path/control.js";
import type { FastPath } from "../../actors/fast-path/fast-path.js";
import { ArrayKind } from "../../datatypes/arrays.js";
import { membership } from "../membership.js";
import { receiveStatus } from "../point-to-point/receiving.js";
import { sendStatus } from "../point-to-point/sending.js";
import { MpiRequest, NoSlot, PersistentRequest } from "../request.js";
import { running, type Staging } from "./call.js";
import { HANDLES } from "./constants.js";
import { comms, Handles, type Owner } from "./handles.js";
import { LOWEST_ADDRESS, viewOf } from "./memory.js";

/** The requests that are complete from the start, as in native/libmpi/link.h and direct.h. */
const enum Complete {
  Sent = 0x6c000001,
  ReceivedNothing = 0x6c000002,
}

/** A request of the program. */
export interface RequestEntry {
  readonly request: MpiRequest<unknown>;
  /** The object whose handler gets its error. */
  readonly owner: Owner | undefined;
  readonly stagings?: Staging[];
  /** Runs whenever a call reports that the request has succeeded. */
  readonly finish?: (result: never) => void;
}

class Requests extends Handles<RequestEntry> {
  override get(handle: number): RequestEntry {
    if (handle !== Complete.Sent && handle !== Complete.ReceivedNothing) return super.get(handle);
    const request =
      handle === Complete.Sent
        ? new MpiRequest(membership.own!, undefined, sendStatus, NoSlot.Sent)
        : new MpiRequest(membership.own!, undefined, receiveStatus);
    return { request, owner: undefined };
  }
}

export const requests = new Requests("request", "MPI_ERR_REQUEST", HANDLES.Request.REQUEST_NULL);

/** Gives a new request a handle. It takes over the call's copies of buffers. */
export function addRequest<T>(
  request: MpiRequest<T>,
  owner: Owner | undefined,
  finish?: (result: T) => void,
): number {
  const { stagings } = running.call;
  running.call.stagings = undefined;
  return requests.add({ request, owner, stagings, finish });
}

/** Returns what the handle of a request becomes when it has been reported complete. */
export function retire(handle: number, { request }: RequestEntry): number {
  return request instanceof PersistentRequest ? handle : requests.remove(handle);
}

/** Gives the fast path the handles for the transfers that C starts next. */
export function reserveDirectHandles({ words }: FastPath): void {
  words[ControlWord.FirstDirectHandle] = requests.reserveRange(Count.RequestSlots);
}

/** Makes requests of the transfers that C has started on the fast path. */
export function adoptDirectRequests(path: FastPath): void {
  const { words, control } = path;
  for (let slot = words[ControlWord.FirstDirectSlot]; slot < words[ControlWord.Requests]; slot++) {
    const at = ControlWord.RequestSlots + slot * SlotWord.Size;
    if (words[at + SlotWord.State] === SlotState.Free) continue;
    // A receive of no data may have a null pointer.
    const address = Math.max(control.f64[(at >> 1) + SlotDouble.Start], LOWEST_ADDRESS);
    const view = viewOf(address, address + words[at + SlotWord.Bytes], ArrayKind.Uint8)!;
    control.f64[(at >> 1) + SlotDouble.Start] = address - view.start;
    const request =
      words[at + SlotWord.Destination] < 0
        ? new MpiRequest(membership.own!, undefined, receiveStatus)
        : new MpiRequest(membership.own!, undefined, sendStatus);
    path.requests.add(request, view.array(ArrayKind.Uint8), slot);
    const owner = comms.entries.get(path.routes[words[at + SlotWord.Route]]!.nativeHandle);
    requests.add({ request, owner }, words[ControlWord.FirstDirectHandle] + slot);
  }
  words[ControlWord.DirectRequests] = 0;
  reserveDirectHandles(path);
}

/** Takes over the large send that the running call has started on the fast path, if there is one. */
export function takeUnfinishedSend({ words }: FastPath): MpiRequest<unknown> | undefined {
  const handle = words[ControlWord.UnfinishedSend];
  if (handle === 0) return undefined;
  words[ControlWord.UnfinishedSend] = 0;
  const { request } = requests.get(handle);
  requests.remove(handle);
  return request;
}
