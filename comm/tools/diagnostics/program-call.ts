/** Tracks which MPI call the program is making, so that checks can inspect it and name it. */
import { callSuspenders } from "../../../actors/mailbox/callers.js";
import { Special } from "../../../actors/route.js";
import { placeAbove } from "../../../actors/waiting/call-site.js";
import { kindOf } from "../../../datatypes/arrays.js";
import type { Datatype } from "../../../datatypes/datatype.js";
import { TYPES_BY_KIND } from "../../../datatypes/predefined.js";
import type { CommCore } from "../../core.js";
import { type Method, wrapMethod } from "../../interception.js";
import { membership } from "../../membership.js";
import { PersistentRequest } from "../../request.js";
import { addLayer, currentGate, type Routine } from "../layers.js";

const SEND = /^MPI_(I?[sbr]?send|[SBR]?send_init|I?sendrecv(_replace)?)$/i;
const RECEIVE = /^MPI_(I?recv|Recv_init|I?m?probe)$/i;

/** One call, with its arguments as the program gave them. */
export class ProgramCall {
  private readonly gate: Method = currentGate()!;
  private found: string | undefined = undefined;
  private type: Datatype | undefined = undefined;

  constructor(
    readonly routine: Routine,
    readonly target: unknown,
    readonly args: readonly unknown[],
  ) {}

  /** The communicator, for a method of one, of its `values` or of a matched message. */
  get core(): CommCore | undefined {
    const { core } = this.target as { core?: CommCore };
    return core?.route ? core : undefined;
  }

  /** Whether the call transfers JavaScript values rather than typed arrays. */
  get values(): boolean {
    return this.routine.holder.endsWith("Values") || this.routine.method.endsWith("Value");
  }

  /**
   * The file and line of the call. It comes from the stack, so it must first be read while the call
   * is running.
   */
  get place(): string {
    return (this.found ??= placeAbove(this.gate));
  }

  /**
   * The datatype of a send, whose first argument is its buffer. It is remembered, because the
   * program may change the argument or free the type before it starts a persistent request.
   */
  get sentType(): Datatype {
    const given = this.args[0] as { data?: unknown; type?: Datatype } | undefined;
    return (this.type ??= given?.type ?? TYPES_BY_KIND[kindOf(given?.data ?? given)]);
  }

  /** The line that identifies this call in a finding. Its ranks are those of `MPI_COMM_WORLD`. */
  get label(): string {
    const { endpoint } = (this.core?.scheduler ?? membership.own!).handle;
    return `rank ${endpoint}: ${this.routine.name}${this.peer()} at ${this.place}`;
  }

  private peer(): string {
    const { routine, args, core } = this;
    const sends = SEND.test(routine.name);
    if (!core || !(sends || RECEIVE.test(routine.name))) return "";
    if (/sendrecv/i.test(routine.name)) return "";
    const hasData = sends || (!this.values && !routine.method.endsWith("probe"));
    const peer = (args[Number(hasData)] ?? Special.Any) as number;
    const { endpoints } = core.route;
    const who =
      peer === Special.Any ? "any rank" : peer < 0 ? "PROC_NULL" : `rank ${endpoints[peer]}`;
    return ` ${sends ? "to" : "from"} ${who}`;
  }
}

let running: ProgramCall | undefined;
let starting: ProgramCall | undefined;
const origins = new WeakMap<object, ProgramCall>();

/**
 * Returns the program's current call, or undefined outside any call. While a persistent request is
 * being started, returns the call that created the request.
 */
export function programCall(): ProgramCall | undefined {
  return starting ?? running;
}

/**
 * Starts tracking calls for `programCall`. It must run after the checks have added their layers and
 * their wrappers of `start`, so that its own wrappers are outside theirs.
 */
export function followCalls(): void {
  callSuspenders.push(() => {
    const suspended = [running, starting];
    running = starting = undefined;
    return () => void ([running, starting] = suspended);
  });
  wrapMethod(
    PersistentRequest.prototype,
    "start",
    (inner) =>
      function () {
        starting = origins.get(this);
        try {
          inner.call(this);
        } finally {
          starting = undefined;
        }
      },
  );
  addLayer(
    (inner, routine) =>
      function (...args) {
        const call = (running = new ProgramCall(routine, this, args));
        try {
          const result = inner.apply(this, args);
          // Reading `place` and `sentType` here fixes them for the request's later starts.
          if (result instanceof PersistentRequest && call.place && call.sentType)
            origins.set(result, call);
          return result;
        } finally {
          running = undefined;
        }
      },
  );
}
