import * as solver from "./solver.js";

let problem;

export function empty() {}

/** Gives this worker the arrays once, so that a phase's task carries only numbers. */
export function adopt({ shared, arrivals, workers }) {
  problem = shared;
  // Waiting for the others makes sure that each worker takes exactly one of these tasks.
  Atomics.add(arrivals, 0, 1);
  while (Atomics.load(arrivals, 0) < workers) Atomics.wait(arrivals, 0, arrivals[0], 1);
}

export default function phase([name, from, to, factor]) {
  return solver[name](problem, from, to, factor);
}
