/** Serves the calls of the C library: decodes each frame by the table, and runs its routine. */
import { ControlWord } from "../../actors/fast-path/control.js";
import { nativeCaller } from "../../actors/waiting/call-site.js";
import { MpiError } from "../../datatypes/errors.js";
import { addon } from "../../native/addon.js";
import { membership } from "../membership.js";
import type { MpiRequest } from "../request.js";
import { Call, running } from "./call.js";
import { callSite } from "./caller.js";
import { CodedError, codeOf } from "./error-codes.js";
import { defaultOwner, raise } from "./error-handlers.js";
import type { Owner } from "./handles.js";
import { Frame, library, Link, LinkWord, Message } from "./link.js";
import { adoptDirectRequests, takeUnfinishedSend } from "./requests.js";
import { type Entry, ENTRIES } from "./table.js";
import { resizeFortranTypes } from "./types.js";

/** The values of a call's frame. */
const enum CallValue {
  Entry,
  IsFortran,
  Arguments,
}

/**
 * Takes over what C has left on the fast path, which a concurrent call must not use. Returns a send
 * that the call has started there and must wait for.
 */
function prepareFastPath({ words, isHost }: Link): MpiRequest<unknown> | undefined {
  const path = membership.own?.fastPath;
  if (path === undefined || isHost) return undefined;
  if (path.words[ControlWord.DirectRequests] !== 0) adoptDirectRequests(path);
  path.pause(words[LinkWord.Calls] > 1);
  return takeUnfinishedSend(path);
}

function ownerOf({ kinds }: Entry, values: number[], call: Call): Owner | undefined {
  let { owner } = call;
  for (const [index, kind] of kinds.entries()) owner ??= kind.owner?.(values[index], call);
  return owner ?? defaultOwner();
}

function serveCall(frame: Frame): void {
  const { link } = library;
  const entry = ENTRIES[frame.value(CallValue.Entry)];
  const { kinds, names, routine } = entry;
  const isFortran = frame.value(CallValue.IsFortran) !== 0;
  const integerBytes = isFortran ? link.words[LinkWord.IntegerBytes] : 4;
  const call = (running.call = new Call(entry.name, entry.isLarge, isFortran, integerBytes));
  call.nextLength = CallValue.Arguments + kinds.length;
  const values = new Array<number>(kinds.length);
  for (let index = 0; index < kinds.length; index++)
    values[index] = frame.value(CallValue.Arguments + index);
  let code = 0;
  try {
    const send = prepareFastPath(link);
    const args: Record<string, unknown> = {};
    for (let index = 0; index < kinds.length; index++) {
      const name = names[index];
      args[name] = kinds[index].decode(values[index], call, name, CallValue.Arguments + index);
    }
    try {
      routine.run(args as never);
    } finally {
      send?.wait();
    }
    if (call.stagings) for (const staging of call.stagings) staging.store();
  } catch (error) {
    code = codeOf(error, entry.name);
    const detail = error instanceof CodedError ? `${entry.name}: ${error.message}` : undefined;
    if (routine.returnsErrors) code &= 0xff;
    else raise(ownerOf(entry, values, call), code, detail);
  }
  if (code === 0 && call.handler === undefined) frame.succeed();
  else frame.fill(Message.Return, [code, ...(call.handler ?? [0])]);
}

/** Lets the rank end as that of any Node process does. */
function serveExit(frame: Frame): void {
  running.call = new Call("exit", false, false, 4);
  prepareFastPath(library.link);
  process.emit("exit", (process.exitCode = frame.value(0)));
  frame.succeed();
}

function serve(frame: Frame): void {
  const outer = running.call;
  library.link.frame = frame;
  if (frame.message === Message.Exit) serveExit(frame);
  else serveCall(frame);
  // The last of several calls leaves the fast path to C again.
  if (library.link.words[LinkWord.Calls] === 1) membership.own?.fastPath?.pause(false);
  running.call = outer;
}

function serveForEver(coroutine: number): never {
  const frame = new Frame(coroutine);
  for (;;) {
    addon!.yieldToProgram(coroutine);
    serve(frame);
  }
}

/** Serves the program that has started this Node, and whose link is at `address`. */
export function serveProgram(address: number): never {
  const { words } = (library.link = new Link(address, false, serve));
  resizeFortranTypes(words[LinkWord.IntegerBytes], words[LinkWord.RealBytes]);
  nativeCaller.site = callSite;
  return serveForEver(addon!.serveProgram(address, serveForEver));
}

/** Loads the library at `path` into this process, and serves the calls of this thread. */
export function hostLibrary(path: string): void {
  let frame: Frame | undefined;
  const address = addon!.loadCLibrary(path, (coroutine) => serve((frame ??= new Frame(coroutine))));
  if (address === undefined) {
    const problem = "another rank or thread of this process has loaded the C library";
    const remedy = "give each rank a process, with mpirun's -isolate or a pool's { isolate: true }";
    throw new MpiError("MPI_ERR_OTHER", `${problem}: ${remedy}`);
  }
  library.link = new Link(address, true, serve);
}
