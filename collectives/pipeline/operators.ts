import { EMPTY, generate, map, type MonoTypeOperatorFunction, type Observable, of } from "rxjs";
import type { Region } from "./regions.js";
import type { Pipeline, Shape } from "./shape.js";
import { type Round, type Step, step } from "./steps.js";

/** 1, 2, 4 and so on, while below `limit`. */
export const powersOfTwoBelow = (limit: number): Observable<number> =>
  generate({ initialState: 1, condition: (power) => power < limit, iterate: (power) => power * 2 });

/** The largest power of two that is at most `size`. */
export const powerOfTwoWithin = (size: number): number => 2 ** (31 - Math.clz32(size));

/** The numbers from `first` up to, but without, `end`. */
export function indices(first: number, end: number): number[] {
  const list = [];
  for (let index = first; index < end; index++) list.push(index);
  return list;
}

/** A single round of these steps. */
export const round = (...steps: (Step | Step[])[]): Observable<Round> => of(steps.flat());

/** `rounds` on the ranks where `condition` holds, and nothing on the others. */
export const when = (condition: boolean, rounds: Observable<Round>): Observable<Round> =>
  condition ? rounds : EMPTY;

const mapSteps = (change: (step: Step) => Step): MonoTypeOperatorFunction<Round> =>
  map((steps) => steps.map(change));

/** Keeps the steps that pass `test`. */
export const filterSteps = (test: (step: Step) => boolean): MonoTypeOperatorFunction<Round> =>
  map((steps) => steps.filter(test));

/** Replaces every region. */
export const mapRegions = (change: (region: Region) => Region): MonoTypeOperatorFunction<Round> =>
  mapSteps(({ action, peer, remote, source, target, incomingFirst }) =>
    step(action, peer, remote, change(source), change(target), incomingFirst),
  );

/** Addresses the peers in an intercommunicator's remote group. */
export const acrossGroups = (): MonoTypeOperatorFunction<Round> =>
  mapSteps(({ action, peer, source, target, incomingFirst }) =>
    step(action, peer, true, source, target, incomingFirst),
  );

/**
 * Runs `pipeline` on `ranks` alone, as if they were a communicator. Its root is the shape's if
 * that is among them, and otherwise the first of them.
 */
export function among(
  ranks: readonly number[],
  shape: Shape,
  pipeline: Pipeline,
): Observable<Round> {
  const rank = ranks.indexOf(shape.rank);
  if (rank < 0) return EMPTY;
  const root = Math.max(0, ranks.indexOf(shape.root));
  return pipeline({ ...shape, rank, size: ranks.length, root, machines: undefined }).pipe(
    mapSteps(({ action, peer, remote, source, target, incomingFirst }) =>
      step(action, peer < 0 ? peer : ranks[peer], remote, source, target, incomingFirst),
    ),
  );
}
