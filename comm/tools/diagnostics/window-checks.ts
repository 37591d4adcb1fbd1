/** Detects window accesses of the wrong type, and buffers that change before an access is complete. */
import { ELEMENT_SHIFTS } from "../../../datatypes/arrays.js";
import { Datatype } from "../../../datatypes/datatype.js";
import { NO_OP } from "../../../datatypes/op.js";
import { BYTE, PACKED, TYPES_BY_KIND } from "../../../datatypes/predefined.js";
import { type Data, Span } from "../../../datatypes/span.js";
import { wrapMethod } from "../../interception.js";
import { MpiRequest } from "../../request.js";
import type { TargetLayout } from "../../window/accessor.js";
import { newBytes } from "../../window/channel.js";
import { Origin } from "../../window/origin.js";
import type { MpiWindow } from "../../window/window.js";
import type { WindowCore } from "../../window/window-core.js";
import { addLayer } from "../layers.js";
import { checksumOf } from "./checksum.js";
import type { Findings } from "./findings.js";
import { type ProgramCall, programCall } from "./program-call.js";
import { firstDifference, type Signatures } from "./signatures.js";

/** The roles of an access's arguments, by argument index. */
interface AccessShape {
  sent?: number;
  fetched?: number;
  rank: number;
  op?: number;
  layout: number;
}

/** By method. The form that returns a request has the same shape, and the prefix `r`. */
const ACCESSES: Record<string, AccessShape> = {
  put: { sent: 0, rank: 1, layout: 3 },
  get: { fetched: 0, rank: 1, layout: 3 },
  accumulate: { sent: 0, rank: 1, op: 3, layout: 4 },
  getAccumulate: { sent: 0, fetched: 1, rank: 2, op: 4, layout: 5 },
};

/** The calls after which the buffers of accesses may be used again. */
const COMPLETES_ONE_TARGET = ["unlock", "flush", "flushLocal"];
const COMPLETES_ALL = ["fence", "complete", "unlockAll", "flushAll", "flushLocalAll"];

/** The most incomplete buffers that are watched in one window. Further ones are not checked. */
const MOST_WATCHED = 1 << 16;

/** A buffer of an access that is not complete yet. */
interface Watched {
  readonly span: Span;
  readonly rank: number;
  readonly label: string;
  checksum: number;
  /** Whether it had already changed when the fetched data arrived. */
  changed: boolean;
}

/** The span of a buffer argument. Undefined if it is malformed, which the call itself reports. */
function spanOf(argument: unknown): Span | undefined {
  if (argument === undefined || argument === null) return undefined;
  try {
    return new Span().describe(argument as Data);
  } catch {
    return undefined;
  }
}

/** Runs the checks on one thread's window accesses. */
export class WindowChecks {
  private readonly watched = new WeakMap<WindowCore, Set<Watched>>();
  private readonly ofRequests = new WeakMap<object, [Set<Watched>, Watched[]]>();
  /** The result buffer of the access that is being started, if it is watched. */
  private fetching: Watched | undefined = undefined;

  /** Without `signatures`, datatypes are not compared. */
  constructor(
    private readonly signatures: Signatures | undefined,
    private readonly checksBuffers: boolean,
    private readonly findings: Findings,
  ) {}

  install(): void {
    const { access, complete, completeRequest } = this;
    addLayer((inner, { holder, method }) => {
      if (holder !== "MpiWindow") return inner;
      const shape = ACCESSES[method.replace(/^r/, "")];
      const oneTarget = COMPLETES_ONE_TARGET.includes(method);
      if (!shape && !oneTarget && !COMPLETES_ALL.includes(method)) return inner;
      return function (...args) {
        const { core } = this as MpiWindow;
        const proceed = (): unknown => inner.apply(this, args);
        return shape
          ? access(core, shape, proceed)
          : complete(core, oneTarget ? args[0] : undefined, proceed);
      };
    });
    if (!this.checksBuffers) return;
    wrapMethod(
      MpiRequest.prototype,
      "conclude",
      (inner) =>
        function () {
          completeRequest(this);
          return inner.call(this);
        },
    );
    wrapMethod(
      MpiRequest.prototype,
      "peek",
      (inner) =>
        function () {
          const done = inner.call(this);
          if (done) completeRequest(this);
          return done;
        },
    );
    this.stageReplies();
  }

  /**
   * Receives fetched data into an array of its own, and then copies it to the program's buffer. A
   * write to that buffer would otherwise be overwritten by the reply, and go unnoticed.
   */
  private stageReplies(): void {
    const take = (): Watched | undefined => {
      const { fetching } = this;
      this.fetching = undefined;
      return fetching;
    };
    wrapMethod(
      Origin.prototype,
      "start",
      (inner) =>
        function (access, callerTakesError) {
          const watched = take();
          if (watched === undefined) return inner.call(this, access, callerTakesError);
          const { span } = watched;
          const staged = (access.result = newBytes(span.bytes));
          const operation = inner.call(this, access, callerTakesError);
          operation.listener = () => {
            watched.changed = checksumOf(span) !== watched.checksum;
            if (!operation.error && span.intact())
              span.unpackFrom(0, operation.reply.bytes, staged.array, 0);
            watched.checksum = checksumOf(span);
          };
          if (operation.done) operation.notify();
          return operation;
        },
    );
  }

  private readonly access = (
    core: WindowCore,
    shape: AccessShape,
    proceed: () => unknown,
  ): unknown => {
    const call = programCall()!;
    const { args } = call;
    const rank = args[shape.rank] as number;
    if (typeof rank !== "number" || core.targets[rank] === undefined) return proceed();
    const ignoresData = shape.fetched !== undefined && args[shape.op ?? -1] === NO_OP;
    const sent = ignoresData ? undefined : spanOf(args[shape.sent ?? -1]);
    const fetched = spanOf(args[shape.fetched ?? -1]);
    const layout = args[shape.layout] as TargetLayout | undefined;
    for (const span of [sent, fetched]) if (span) this.checkType(call, core, rank, span, layout);

    if (!this.watched.has(core)) this.watched.set(core, new Set());
    const all = this.watched.get(core)!;
    // In a window that threads share, another thread may complete the access.
    if (!this.checksBuffers || core.epochs.shared || all.size >= MOST_WATCHED) return proceed();
    const [read, written] = [sent, fetched].map(
      (span) =>
        span && { span, rank, label: call.label, checksum: checksumOf(span), changed: false },
    );
    let result: unknown;
    this.fetching = written;
    try {
      result = proceed();
      // No request was sent, so the data has already been fetched.
      if (this.fetching) this.fetching.checksum = checksumOf(this.fetching.span);
    } finally {
      this.fetching = undefined;
    }
    const own = [read, written].filter((each) => each !== undefined);
    for (const each of own) all.add(each);
    if (result instanceof MpiRequest) this.ofRequests.set(result, [all, own]);
    return result;
  };

  private checkType(
    call: ProgramCall,
    core: WindowCore,
    rank: number,
    { type, bytes }: Span,
    layout: TargetLayout | undefined,
  ): void {
    const { signatures } = this;
    if (signatures === undefined || bytes === 0) return;
    const given = layout?.type;
    const { kind, unit } = core.targets[rank];
    let difference: { at: number; names: string[] } | undefined;
    if (given instanceof Datatype) {
      const common = Math.min(bytes, (layout!.count ?? Infinity) * given.size);
      difference = firstDifference(signatures.of(type), signatures.of(given), common);
    } else if (given === undefined && unit > 1 && unit === 1 << ELEMENT_SHIFTS[kind]) {
      // An array of bytes, or one with a unit of its own, may hold data of any type.
      const { basic } = type.layout;
      const raw = basic === BYTE.layout.basic || basic === PACKED.layout.basic;
      if (basic && !raw && basic.kind !== kind)
        difference = { at: 0, names: [signatures.of(type).runs[0][0], TYPES_BY_KIND[kind].name] };
    }
    if (difference === undefined) return;
    const { at, names } = difference;
    throw this.findings.fail({
      code: "MPI_ERR_TYPE",
      summary: `type mismatch: at byte ${at} of a window access, the origin has ${names[0]} and the target has ${names[1]}`,
      calls: [call.label],
    });
  }

  /** Runs a call that completes the accesses to `rank`, or to all ranks, and then checks them. */
  private readonly complete = (core: WindowCore, rank: unknown, proceed: () => unknown): void => {
    const all = this.watched.get(core) ?? new Set();
    const due = [...all].filter((each) => rank === undefined || each.rank === rank);
    for (const each of due) all.delete(each);
    // This comes first, since other ranks may write to a buffer in the window once the call has begun.
    const changed = due.find(hasChanged);
    proceed();
    if (!core.epochs.shared) this.report(changed ?? due.find((each) => each.changed));
  };

  private readonly completeRequest = (request: object): void => {
    const [all, own] = this.ofRequests.get(request) ?? [];
    this.report(own?.filter((each) => all!.delete(each)).find(hasChanged));
  };

  private report(changed: Watched | undefined): void {
    if (changed === undefined) return;
    const closer = programCall()?.label;
    throw this.findings.fail({
      code: "MPI_ERR_RMA_CONFLICT",
      summary:
        "window access buffer changed: it was written to before a flush or the end of its epoch",
      calls: closer ? [changed.label, closer] : [changed.label],
    });
  }
}

function hasChanged({ changed, span, checksum }: Watched): boolean {
  return changed || checksumOf(span) !== checksum;
}
