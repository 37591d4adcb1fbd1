// The tasks of pool-tasks.js. A pool passes a communicator first, and Piscina only the input.

/** Does `steps` dependent multiplications. It counts work and not time, so a pause costs nothing. */
export function work(steps) {
  let state = 1;
  for (let step = 0; step < steps; step++) state = (Math.imul(state, 1664525) + 1013904223) | 0;
  return state;
}

export function empty() {}
export const increment = (input) => input + 1;
export const incrementOnRank = (comm, input) => input + 1;
export const workOnRank = (comm, steps) => work(steps);
