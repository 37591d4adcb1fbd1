/** Detects overlapping buffers, and send buffers that change before their request completes. */
import type { Transfer } from "../../../actors/scheduler/transfer.js";
import type { Span } from "../../../datatypes/span.js";
import { wrapMethod } from "../../interception.js";
import { MpiRequest, PersistentRequest } from "../../request.js";
import { addLayer, currentGate } from "../layers.js";
import { checksumOf } from "./checksum.js";
import type { Findings } from "./findings.js";
import { overlaps, overlapsItself } from "./overlap.js";
import { type ProgramCall, programCall } from "./program-call.js";
import { bufferShape, spansOf } from "./shapes.js";
import { type Entry, Writers } from "./writers.js";

type AnyRequest = MpiRequest<unknown>;

/** The buffers of one call. */
interface Access {
  call: ProgramCall;
  reads: Span[];
  writes: Span[];
}

/** The buffers of a nonblocking call whose completion the program has not seen yet. */
interface PendingAccess extends Access {
  label: string;
  checksums: number[];
  entries: Entry<AnyRequest>[];
}

/** Runs the buffer checks on one thread's calls. */
export class BufferChecks {
  private readonly persistent = new WeakMap<AnyRequest, Access>();
  private readonly pendingAccesses = new WeakMap<AnyRequest, PendingAccess>();
  private readonly writers = new Writers<AnyRequest>();

  constructor(private readonly findings: Findings) {}

  install(): void {
    const { begin, restart, checkOnCompletion, untrack } = this;
    addLayer((inner, routine) => {
      const shape = bufferShape(routine);
      if (shape === undefined) return inner;
      return function (...args) {
        const call = programCall()!;
        const access = {
          call,
          reads: spansOf(call, shape, "send"),
          writes: spansOf(call, shape, "recv"),
        };
        return begin(access, () => inner.apply(this, args));
      };
    });
    wrapMethod(
      PersistentRequest.prototype,
      "start",
      (inner) =>
        function () {
          restart(this, () => inner.call(this));
        },
    );
    wrapMethod(
      MpiRequest.prototype,
      "conclude",
      (inner) =>
        function () {
          try {
            return inner.call(this);
          } finally {
            checkOnCompletion(this);
          }
        },
    );
    // Once `peek` has found a request complete, the program may use its buffers again.
    wrapMethod(
      MpiRequest.prototype,
      "peek",
      (inner) =>
        function () {
          const complete = inner.call(this);
          // A call such as `testAll` peeks too, but may not tell the program what it found.
          const told = !programCall()?.routine.name.startsWith("MPI_Test");
          if (complete && told) checkOnCompletion(this);
          return complete;
        },
    );
    wrapMethod(
      MpiRequest.prototype,
      "free",
      (inner) =>
        function () {
          inner.call(this);
          untrack(this);
        },
    );
  }

  private readonly begin = (access: Access, proceed: () => unknown): unknown => {
    if (!access.call.routine.method.endsWith("Init")) this.checkNoOverlap(access);
    const result = proceed();
    if (result instanceof PersistentRequest) this.persistent.set(result, access);
    else if (result instanceof MpiRequest) this.track(result, access);
    return result;
  };

  private readonly restart = (request: PersistentRequest<unknown>, proceed: () => void): void => {
    const access = this.persistent.get(request);
    request.checkStartable();
    if (access) this.checkNoOverlap(access);
    proceed();
    if (access) this.track(request, access);
  };

  private readonly checkOnCompletion = (request: AnyRequest): void => {
    const pending = this.untrack(request);
    if (!pending || request.operation?.error) return;
    if (pending.reads.every((span, index) => checksumOf(span) === pending.checksums[index])) return;
    const waiter = currentGate() && programCall()?.label;
    throw this.findings.fail({
      code: "MPI_ERR_BUFFER",
      summary: "send buffer changed: it was written to before its request was complete",
      calls: waiter ? [pending.label, waiter] : [pending.label],
    });
  };

  private readonly untrack = (request: AnyRequest): PendingAccess | undefined => {
    const pending = this.pendingAccesses.get(request);
    this.pendingAccesses.delete(request);
    for (const entry of pending?.entries ?? []) this.writers.remove(entry);
    return pending;
  };

  private track(request: AnyRequest, access: Access): void {
    const checksums = access.reads.map((span) => checksumOf(span));
    const entries = access.writes.map((span) => this.writers.add(span, request));
    this.pendingAccesses.set(request, { ...access, label: access.call.label, checksums, entries });
  }

  private checkNoOverlap({ call, reads, writes }: Access): void {
    const fail = (why: string, ...earlier: string[]): Error =>
      this.findings.fail({
        code: "MPI_ERR_BUFFER",
        summary: `overlapping buffers: ${why}`,
        calls: [...earlier, call.label],
      });
    if (overlapsItself(writes)) throw fail("the receive would write some bytes twice");
    if (overlaps(writes, reads)) throw fail("the call receives into what it sends");
    for (const request of new Set(
      [...reads, ...writes].flatMap((span) => this.writers.near(span)),
    )) {
      const operation = request.operation as Transfer | undefined;
      if (operation === undefined || operation.cancelled || operation.error) continue;
      const earlier = this.pendingAccesses.get(request)!;
      if (overlaps(earlier.writes, writes))
        throw fail("two receives write the same bytes", earlier.label);
      if (overlaps(earlier.writes, reads))
        throw fail("the call sends bytes that an unfinished receive writes", earlier.label);
    }
  }
}
