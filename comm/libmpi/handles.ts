/** The tables that give the engine's objects their handles. */
import { type ErrorClass, MpiError } from "../../datatypes/errors.js";
import type { Comm } from "../comm.js";
import type { MpiFile } from "../file/file.js";
import { type Group, GROUP_EMPTY } from "../group.js";
import type { Info } from "../info.js";
import { envInfo } from "../environment.js";
import type { Session } from "../sessions/session.js";
import type { MpiWindow } from "../window/window.js";
import { HANDLES } from "./constants.js";
import { library, LinkWord } from "./link.js";

const enum Numbering {
  /** The numbers below this are left to predefined handles. */
  First = 256,
  End = 2 ** 26,
}

/** The handles of one type. They are given out in turn, so a stale one is almost always refused. */
export class Handles<T> {
  readonly entries = new Map<number, T>();
  private readonly base: number;
  private next: number = Numbering.First;
  private range = { first: 0, end: 0 };

  /** As in MPICH, a handle has the bits of the null handle and the sign bit. A file's is a pointer. */
  constructor(
    private readonly what: string,
    private readonly errorClass: ErrorClass,
    readonly nullHandle: number,
  ) {
    this.base = nullHandle === 0 ? 0 : nullHandle | (1 << 31);
  }

  /** Returns the first of `count` consecutive handles that are not in use. */
  reserve(count = 1): number {
    for (let free = 0; free < count; this.next++) {
      if (this.next === Numbering.End) [this.next, free] = [Numbering.First, 0];
      const handle = this.base + this.next;
      const isInRange = handle >= this.range.first && handle < this.range.end;
      free = isInRange || this.entries.has(handle) ? 0 : free + 1;
    }
    return this.base + this.next - count;
  }

  /** Like `reserve`, but the handles count as in use until the next call of this method. */
  reserveRange(count: number): number {
    const first = this.reserve(count);
    this.range = { first, end: first + count };
    return first;
  }

  add(entry: T, handle = this.reserve()): number {
    this.entries.set(handle, entry);
    return handle;
  }

  get(handle: number): T {
    return this.entries.get(handle) ?? this.refuse(handle);
  }

  /** Like `get`, but the null handle gives undefined. */
  optional(handle: number): T | undefined {
    return handle === this.nullHandle ? undefined : this.get(handle);
  }

  /** Removes a handle, and returns the null handle. */
  remove(handle: number): number {
    this.entries.delete(handle);
    return this.nullHandle;
  }

  protected refuse(handle: number): never {
    const problem =
      handle === this.nullHandle
        ? `the ${this.what} is the null handle`
        : `0x${(handle >>> 0).toString(16)} is not the handle of any ${this.what}; it may have been freed`;
    throw new MpiError(this.errorClass, problem);
  }
}

/** The kinds of object that have an error handler, in the order in which MPICH numbers them. */
export const OWNER_KINDS = ["Comm", "File", "Win", "Session"] as const;

/** One of `OWNER_KINDS`. */
export type OwnerKind = (typeof OWNER_KINDS)[number];

/** An error handler of the program, or a predefined one. */
export interface ErrorHandler {
  readonly handle: number;
  /** The rest is absent from a predefined one. */
  readonly kind?: OwnerKind;
  /** Gives the function to call and its arguments, from pointers to a handle and to a code. */
  callFor?(handleAt: number, codeAt: number): (number | bigint)[];
  readonly address?: number;
  references?: number;
}

/** An object that has an error handler. */
export interface Owner<T = unknown> {
  readonly kind: OwnerKind;
  readonly handle: number;
  readonly object: T;
  /** Undefined stands for the default. */
  errorHandler: ErrorHandler | undefined;
}

/** The handles of communicators, files, windows or sessions. */
export class Owners<T extends object> extends Handles<Owner<T>> {
  private readonly byObject = new WeakMap<T, Owner<T>>();

  constructor(
    readonly kind: OwnerKind,
    what: string,
    errorClass: ErrorClass,
    nullHandle: number,
  ) {
    super(what, errorClass, nullHandle);
  }

  /** Gives an object a handle. */
  register(object: T, errorHandler?: ErrorHandler, handle = this.reserve()): number {
    const owner = { kind: this.kind, handle, object, errorHandler };
    this.byObject.set(object, owner);
    return this.add(owner, handle);
  }

  /** The entry of an object, if it has ever had a handle. */
  find(object: T): Owner<T> | undefined {
    return this.byObject.get(object);
  }

  protected override refuse(handle: number): never {
    const { COMM_WORLD, COMM_SELF } = HANDLES.Comm;
    if (this.kind !== "Comm" || (handle !== COMM_WORLD && handle !== COMM_SELF))
      return super.refuse(handle);
    const when = library.link.words[LinkWord.Finalized] ? "after MPI_Finalize" : "before MPI_Init";
    throw new MpiError("MPI_ERR_OTHER", `a predefined communicator cannot be used ${when}`);
  }
}

export const comms = new Owners<Comm>(
  "Comm",
  "communicator",
  "MPI_ERR_COMM",
  HANDLES.Comm.COMM_NULL,
);
export const files = new Owners<MpiFile>("File", "file", "MPI_ERR_FILE", HANDLES.File.FILE_NULL);
export const windows = new Owners<MpiWindow>("Win", "window", "MPI_ERR_WIN", HANDLES.Win.WIN_NULL);
export const sessions = new Owners<Session>(
  "Session",
  "session",
  "MPI_ERR_SESSION",
  HANDLES.Session.SESSION_NULL,
);
export const groups = new Handles<Group>("group", "MPI_ERR_GROUP", HANDLES.Group.GROUP_NULL);
export const infos = new Handles<Info>("info object", "MPI_ERR_INFO", HANDLES.Info.INFO_NULL);

/** The results of each `MPI_Comm_idup` under way. mpi4py sets their error handlers without waiting. */
export const unfinishedComms = new Map<number, Owner>();

groups.add(GROUP_EMPTY, HANDLES.Group.GROUP_EMPTY);

/** Gives a new communicator a handle. `null` gets the null handle. */
export function addComm(comm: Comm | null, errorHandler?: ErrorHandler, reserved?: number): number {
  if (comm === null) return comms.nullHandle;
  const handle = comms.register(comm, errorHandler, reserved);
  const { route, fastPath, scheduler } = comm.core;
  // A tool must see every call, and a TypeScript rank must know all of its pending requests.
  if (fastPath && !scheduler.settings.tools && !library.link.isHost) {
    fastPath.forget(route);
    route.nativeHandle = handle;
    route.groupSize = comm.size;
    fastPath.idOf(route);
  }
  return handle;
}

/** Like `addComm`, for a communicator that inherits the error handler of `parent`. */
export function addChild(comm: Comm | null, parent: Comm): number {
  return addComm(comm, comms.find(parent)?.errorHandler);
}

/** The handle of a communicator that may not have one yet. */
export function handleOfComm(comm: Comm): number {
  return comms.find(comm)?.handle ?? addComm(comm);
}

/** Gives a new group a handle. */
export function addGroup(group: Group): number {
  if (group.size > 0) return groups.add(group);
  group.free();
  return HANDLES.Group.GROUP_EMPTY;
}

/** Like `envInfo`, with the error handler that C starts with. */
export function environmentInfo(commandLine?: string[]): Info {
  return envInfo(commandLine).set("mpi_initial_errhandler", "mpi_errors_are_fatal");
}

/** The info object of a handle that may be the null handle. */
export function optionalInfo(handle: number): Info | undefined {
  if (handle === HANDLES.Info.INFO_ENV && !infos.entries.has(handle))
    infos.add(environmentInfo(), handle);
  return infos.optional(handle);
}
