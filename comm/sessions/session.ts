import type { TypedArray } from "../../datatypes/arrays.js";
import { checkFunction, checkObject, checkString } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { threadLevelName } from "../environment.js";
import { type ErrorCode, errorFor } from "../errors/codes.js";
import { type ErrorHandler, ErrorRouter, ERRORS_RETURN } from "../errors/handlers.js";
import { Group } from "../group.js";
import { Info, MEMORY_KINDS } from "../info.js";
import type { MpiRequest } from "../request.js";
import { enterSession } from "../runtime.js";
import { psetNamed, PSETS } from "./psets.js";
import { SessionState } from "./session-state.js";

/** The options of `sessionInit`. */
export interface SessionOptions {
  /** The session's error handler. The default is `ERRORS_RETURN`. */
  errorHandler?: ErrorHandler<Session>;
}

/**
 * A use of MPI that is independent of `init()` and of other sessions, as a library needs it. It has
 * no communicator at first: take a group from a process set, and pass it to `commFromGroup`.
 *
 * @example
 * using session = sessionInit();
 * using comm = commFromGroup(session.groupFromPset("mpi://WORLD"), "org.example.solver")!;
 */
export class Session implements Disposable {
  private readonly errors = new ErrorRouter<Session>(this);

  /** @internal */
  constructor(private readonly state: SessionState) {}

  /** The names of the process sets, which are the sets of ranks that `groupFromPset` accepts. */
  get psets(): string[] {
    this.state.check();
    return [...PSETS];
  }

  /** What the session provides: the keys `thread_level` and `mpi_memory_alloc_kinds`. */
  get info(): Info {
    return new Info({
      thread_level: threadLevelName(this.state.check().scheduler.guard.level),
      mpi_memory_alloc_kinds: MEMORY_KINDS,
    });
  }

  /** Describes a process set. The key `mpi_size` has its number of ranks. */
  psetInfo(name: string): Info {
    return new Info({ mpi_size: `${this.membersOf(name).length}` });
  }

  /** Returns the group of a process set's ranks (`MPI_Group_from_session_pset`). */
  groupFromPset(name: string): Group {
    const { state } = this;
    return Group.of(this.membersOf(name), state.scheduler.handle.endpoint).within(state);
  }

  /** The function that is called with each error of this session, before the error is thrown. */
  get errorHandler(): ErrorHandler<Session> {
    return this.errors.handler;
  }

  set errorHandler(handler: ErrorHandler<Session>) {
    this.errors.set(handler, [this]);
  }

  /**
   * Calls the error handler with `error`, or with a new error if `error` is a code. This call does
   * not throw the error itself.
   */
  callErrorHandler(error: MpiError | ErrorCode): void {
    this.state.check();
    this.errorHandler(errorFor(error), this);
  }

  /**
   * Like `bufferAttach`, for buffered sends on the session's communicators. Those that have no
   * buffer of their own use this one in place of the thread's.
   */
  attachBuffer(buffer: TypedArray | number): void {
    this.state.check().buffer.attach(buffer);
  }

  /** Blocks until the buffer's messages have been sent, and returns what `attachBuffer` was given. */
  detachBuffer(): TypedArray | number {
    return this.state.check().buffer.detach();
  }

  /** Blocks until the messages in the session's buffer have been sent. */
  flushBuffer(): void {
    this.state.check().buffer.flush();
  }

  /** The nonblocking form of `flushBuffer`. It does not wait for messages that are buffered later. */
  iflushBuffer(): MpiRequest<void> {
    return this.state.check().buffer.startFlush(this.state.scheduler);
  }

  /**
   * Ends the session. It waits for the messages in its buffer, and frees the communicators that
   * derive from it. It does not wait for other ranks, and the rank can start new sessions later.
   */
  finalize(): void {
    this.state.check().finalize();
  }

  /** Finalizes the session at the end of a `using` block, unless it has been finalized. */
  [Symbol.dispose](): void {
    if (!this.state.finalized && !this.state.scheduler.mailbox.closed) this.finalize();
  }

  private membersOf(name: string): Int32Array {
    const members = psetNamed(
      this.state.check().scheduler,
      checkString(name, "a process set's name"),
    );
    if (members) return members;
    const known = PSETS.map(quote).join(" and ");
    throw new MpiError("MPI_ERR_ARG", `the process sets are ${known}, not ${quote(name)}`);
  }
}

/** Starts a session. It needs no `init()`, and can be called any number of times. */
export function sessionInit(options: SessionOptions = {}): Session {
  const { errorHandler = ERRORS_RETURN } = checkObject(options, "options");
  checkFunction(errorHandler, "an error handler");
  const session = new Session(new SessionState(enterSession()));
  session.errorHandler = errorHandler;
  return session;
}
