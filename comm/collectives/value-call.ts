import { Execution } from "../../collectives/execution/execution.js";
import { ValueBuffers } from "../../collectives/execution/value-buffers.js";
import { Store } from "../../collectives/pipeline/regions.js";
import { Traits } from "../../collectives/planner.js";
import type { Schedule } from "../../collectives/schedule.js";
import { Collective } from "../../collectives/selection.js";
import { checkList } from "../../datatypes/checks.js";
import { checkOp, type Op } from "../../datatypes/op.js";
import { MpiRequest } from "../request.js";
import type { CollectiveContext } from "./collective-context.js";
import { startCollective } from "./hand-off/hand-off.js";

/**
 * The operator of a reduction on values: a predefined operator such as `SUM`, or an associative
 * function. The function need not be commutative: `a` always comes from lower ranks than `b`.
 */
export type ValueOp<T> = Op | ((a: T, b: T) => T);

/** One collective on values whose arguments have been checked. `run` or `start` executes it. */
export class ValueCall {
  private readonly schedule: Schedule;

  constructor(
    private readonly context: CollectiveContext,
    collective: Collective,
    root: number,
    private readonly buffers: ValueBuffers,
    private readonly returnsList: boolean,
  ) {
    // No rank knows the size of the other ranks' values, so every rank selects the algorithm for a
    // short message that cannot be cut into pieces.
    this.schedule = context.planner.choose(collective, root, Traits.None, 0).schedule;
  }

  /** Runs the collective, and returns this rank's result. */
  run(): unknown {
    new Execution(this.buffers).run(this.context, this.schedule);
    return this.result();
  }

  /** Starts the collective as a nonblocking operation. */
  start<Result>(): MpiRequest<Result> {
    const { context, schedule, buffers } = this;
    const operation = startCollective(context, schedule, buffers, context.core.nextCollectiveTag());
    return new MpiRequest(context.scheduler, operation, () => this.result() as Result);
  }

  private result(): unknown {
    const values = this.buffers.results();
    const sources = this.context.neighbors?.sources;
    // A missing neighbour leaves a hole in the results.
    if (sources) return Array.from(sources, (_, index) => values[index]);
    return this.returnsList ? values : values[0];
  }
}

function putEach(buffers: ValueBuffers, values: unknown, count: number): ValueBuffers {
  checkList(values, "values", "MPI_ERR_COUNT", (value) => buffers.put(Store.Input, value), count);
  return buffers;
}

function reducing<T>(op: ValueOp<T>): ValueBuffers {
  if (typeof op === "function") return new ValueBuffers(1, op as (a: unknown, b: unknown) => T);
  return new ValueBuffers(1, checkOp(op).valueCombiner());
}

/** Checks and plans the broadcast of a value. */
export function bcastValue(context: CollectiveContext, value: unknown, root: number): ValueCall {
  const buffers = new ValueBuffers(1);
  if (context.isRoot(root)) buffers.put(Store.Output, value);
  return new ValueCall(context, Collective.Bcast, root, buffers, false);
}

/** Checks and plans a gather of values. */
export function gatherValues(context: CollectiveContext, value: unknown, root: number): ValueCall {
  const isRoot = context.isRoot(root);
  const buffers = new ValueBuffers(context.peers);
  if (root >= 0) buffers.put(Store.Input, value);
  return new ValueCall(context, Collective.Gather, root, buffers, isRoot);
}

/** Checks and plans a scatter of values. */
export function scatterValues(
  context: CollectiveContext,
  values: unknown,
  root: number,
): ValueCall {
  const buffers = new ValueBuffers(1);
  if (context.isRoot(root)) putEach(buffers, values, context.peers);
  return new ValueCall(context, Collective.Scatter, root, buffers, false);
}

/** Checks and plans an allgather of values. */
export function allgatherValues(context: CollectiveContext, value: unknown): ValueCall {
  const buffers = new ValueBuffers(context.peers).put(Store.Input, value);
  return new ValueCall(context, Collective.Allgather, 0, buffers, true);
}

/** Checks and plans an alltoall of values. */
export function alltoallValues(context: CollectiveContext, values: unknown): ValueCall {
  const buffers = putEach(new ValueBuffers(context.peers), values, context.peers);
  return new ValueCall(context, Collective.Alltoallv, 0, buffers, true);
}

/** Checks and plans a neighbourhood allgather of values. */
export function neighborAllgatherValues(context: CollectiveContext, value: unknown): ValueCall {
  const buffers = new ValueBuffers(context.neighbors!.sources.length).put(Store.Input, value);
  return new ValueCall(context, Collective.NeighborAllgather, 0, buffers, true);
}

/** Checks and plans a neighbourhood alltoall of values. */
export function neighborAlltoallValues(context: CollectiveContext, values: unknown): ValueCall {
  const { sources, destinations } = context.neighbors!;
  const buffers = putEach(new ValueBuffers(sources.length), values, destinations.length);
  return new ValueCall(context, Collective.NeighborAlltoall, 0, buffers, true);
}

/** Checks and plans a reduce of values. */
export function reduceValues<T>(
  context: CollectiveContext,
  value: T,
  op: ValueOp<T>,
  root: number,
): ValueCall {
  context.isRoot(root);
  const buffers = reducing(op);
  if (root >= 0) buffers.put(Store.Input, value);
  return new ValueCall(context, Collective.Reduce, root, buffers, false);
}

/** Checks and plans a reduction of values that has no root: allreduce, scan or exscan. */
export function combineValues<T>(
  context: CollectiveContext,
  collective: Collective,
  value: T,
  op: ValueOp<T>,
): ValueCall {
  return new ValueCall(context, collective, 0, reducing(op).put(Store.Input, value), false);
}
