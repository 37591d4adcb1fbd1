import type { Shape } from "./shape.js";

/** The two levels of a communicator that spans machines. */
export interface Levels {
  /** The ranks on this rank's machine, in order. */
  readonly locals: number[];
  /** One rank of each machine: the root on its own, and the lowest on the others. */
  readonly leaders: number[];
}

/** Groups the ranks by machine. Machines are in the order of their lowest ranks. */
export function levelsOf({ rank, size, root, machines }: Shape): Levels {
  const locals = [];
  const leaders = new Map<number | undefined, number>();
  for (let other = 0; other < size; other++) {
    const machine = machines?.[other];
    if (machine === machines?.[rank]) locals.push(other);
    if (other === root || !leaders.has(machine)) leaders.set(machine, other);
  }
  return { locals, leaders: [...leaders.values()] };
}

/** How many machines there are, and whether each holds a single run of consecutive ranks. */
export function surveyMachines(machines: ArrayLike<number> = [0]): {
  count: number;
  consecutive: boolean;
} {
  const list = Array.from(machines);
  const count = new Set(list).size;
  const runs = list.filter((machine, rank) => machine !== list[rank - 1]).length;
  return { count, consecutive: runs === count };
}
