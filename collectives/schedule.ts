import { tap } from "rxjs";
import { MpiError } from "../datatypes/errors.js";
import { blocks, type Region, sameRegion, Store, whole } from "./pipeline/regions.js";
import type { Pipeline, Shape } from "./pipeline/shape.js";
import { Action, type Round, type Step } from "./pipeline/steps.js";

/** The steps of one round, grouped in the order in which `Execution` starts them. */
export interface Stage {
  readonly sends: readonly Step[];
  readonly receives: readonly Step[];
  readonly locals: readonly Step[];
}

/** What one rank does in one collective: a pipeline's output as plain data. */
export interface Schedule {
  /** The collective, for error reports. Absent in the library's own exchanges. */
  readonly name?: string;
  readonly stages: readonly Stage[];
  /** For each scratch store in use, one region that covers every block that the steps access. */
  readonly scratch: readonly Region[];
  /**
   * Whether some step combines a message into the store that holds its operand. Such a message
   * needs scratch memory to be received into.
   */
  readonly accumulates: boolean;
  /** The number of steps. */
  readonly weight: number;
}

function cover(a: Region | undefined, b: Region): Region {
  if (a === undefined) return b;
  if (a.of !== b.of) return whole(b.store);
  if (b.first >= a.first && b.first + b.count <= a.first + a.count) return a;
  const first = Math.min(a.first, b.first);
  return blocks(b.store, first, Math.max(a.first + a.count, b.first + b.count) - first, b.of);
}

/** Runs a pipeline to its end. Copies that would move nothing, and empty rounds, are dropped. */
export function compile(pipeline: Pipeline, shape: Shape): Schedule {
  const stages: Stage[] = [];
  const touched: (Region | undefined)[] = [];
  let weight = 0;
  let accumulates = false;
  const touch = (region: Region): void => {
    if (region.store >= Store.Scratch) touched[region.store] = cover(touched[region.store], region);
  };
  const add = (steps: Round): void => {
    const sends: Step[] = [];
    const receives: Step[] = [];
    const locals: Step[] = [];
    for (const step of steps) {
      if (step.action === Action.Copy && sameRegion(step.source, step.target)) continue;
      accumulates ||= step.action === Action.Combine && step.source.store === step.target.store;
      if (step.action === Action.Send) sends.push(step);
      else (step.peer < 0 ? locals : receives).push(step);
      touch(step.source);
      touch(step.target);
    }
    const count = sends.length + receives.length + locals.length;
    if (count > 0) stages.push({ sends, receives, locals });
    weight += count;
  };

  // Without an error handler, RxJS would rethrow from a timer, and a blocked rank runs no timers.
  let failure: unknown = null;
  pipeline(shape)
    .pipe(tap(add))
    .subscribe({ error: (error) => (failure = error), complete: () => (failure = undefined) });
  if (failure === null) throw new MpiError("MPI_ERR_INTERN", "a pipeline did not complete at once");
  if (failure !== undefined) throw failure;
  return { stages, scratch: touched.filter((region) => region !== undefined), accumulates, weight };
}
