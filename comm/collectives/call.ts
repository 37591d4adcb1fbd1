import type { RunBuffer } from "../../actors/fast-path/fast-run.js";
import type { Operation } from "../../actors/scheduler/operation.js";
import { BoundSchedule } from "../../collectives/execution/bound-schedule.js";
import { Execution, type Remainder } from "../../collectives/execution/execution.js";
import { TypedBuffers } from "../../collectives/execution/typed-buffers.js";
import { Traits } from "../../collectives/planner.js";
import type { Schedule } from "../../collectives/schedule.js";
import { Collective } from "../../collectives/selection.js";
import { MpiRequest, PersistentRequest } from "../request.js";
import type { CollectiveContext } from "./collective-context.js";
import { startCollective } from "./hand-off/hand-off.js";

/**
 * A finished `Call`, kept so that the next blocking collective allocates nothing. It is unset while
 * in use, so a collective that a user's operator calls meanwhile gets a new `Call`.
 */
let idle: Call | undefined;

/**
 * One collective on typed arrays. A `plan...` function checks the arguments, records them in
 * `buffers` and chooses the schedule. Then `run`, `start` or `persist` executes it.
 */
export class Call {
  readonly buffers = new TypedBuffers();
  private schedule!: Schedule;
  private execution: Execution | undefined = undefined;

  private constructor(public context: CollectiveContext) {}

  /** Returns a call without arguments on the communicator of `context`. */
  static on(context: CollectiveContext): Call {
    context.core.check();
    const call = idle ?? new Call(context);
    idle = undefined;
    call.context = context;
    return call;
  }

  /** Chooses the schedule. */
  plan(collective: Collective, root: number, traits: Traits, bytes: number): this {
    this.schedule = this.context.planner.choose(collective, root, traits, bytes).schedule;
    return this;
  }

  /** Runs the collective, and returns when this rank's part is complete. */
  run(remainder?: Remainder): void {
    (this.execution ??= new Execution(this.buffers)).run(this.context, this.schedule, remainder);
    recycle(this);
  }

  /** Binds the schedule for the fast path, if that can run it. This ends the call. */
  bind(input: RunBuffer, output: RunBuffer): BoundSchedule | undefined {
    const bound = BoundSchedule.bind(this.context, this.schedule, this.buffers, input, output);
    recycle(this);
    return bound;
  }

  /** Starts the collective as a nonblocking operation. */
  start(): MpiRequest<void> {
    const { context, schedule, buffers } = this;
    const operation = startCollective(context, schedule, buffers, context.core.nextCollectiveTag());
    return new MpiRequest(context.scheduler, operation, nothing);
  }

  /** Makes a persistent request. Its runs never overlap, so they can all use one tag. */
  persist(): PersistentRequest<void> {
    const { context, schedule, buffers } = this;
    const tag = context.core.nextCollectiveTag();
    const start = (): Operation => {
      context.core.checkStart();
      return startCollective(context, schedule, buffers, tag);
    };
    return new PersistentRequest(context.scheduler, start, nothing);
  }
}

function recycle(call: Call): void {
  call.buffers.clear();
  idle = call;
}

function nothing(): void {}
