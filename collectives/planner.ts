import { MpiError } from "../datatypes/errors.js";
import { parseForcing } from "./forcing.js";
import { countMachines } from "./pipeline/machines.js";
import type { Place } from "./pipeline/shape.js";
import { compile, type Schedule } from "./schedule.js";
import { ScheduleCache } from "./schedule-cache.js";
import {
  type Algorithm,
  Collective,
  type Row,
  select,
  type Situation,
  TABLE,
} from "./selection.js";

const enum Limit {
  /** The capacity of each thread's schedule cache, which is about 8 MB. */
  CachedSteps = 65536,
  /**
   * How many recent choices are remembered for each collective, so that a program that cycles
   * through a few roots does not repeat the selection.
   */
  Ways = 8,
}

/** Flags that describe a call to the planner. Only `InPlace` may differ between ranks. */
export const enum Traits {
  None = 0,
  InPlace = 1,
  Commutative = 2,
  Divisible = 4,
}

/** A selected algorithm and its schedule, with the arguments of the last call that used them. */
export interface Choice {
  readonly algorithm: Algorithm;
  readonly schedule: Schedule;
  readonly root: number;
  readonly traits: Traits;
  bytes: number;
}

const cache = new ScheduleCache(Limit.CachedSteps);

/** Chooses the schedules of one communicator, and remembers its latest choices. */
export class Planner {
  private readonly latest = new Array<Choice | undefined>(TABLE.length * Limit.Ways).fill(
    undefined,
  );
  private readonly forced = parseForcing(process.env.MPI_COLLECTIVES);
  private readonly situation: Situation;
  /**
   * Identifies `place` in the schedule cache, so that communicators of the same shape, such as
   * duplicates, share their schedules.
   */
  private readonly key: string;

  constructor(
    private readonly place: Place,
    oversubscribed = false,
  ) {
    const { count, consecutive } = countMachines(place.machines);
    const { size } = place;
    this.situation = {
      size,
      bytes: 0,
      commutative: true,
      divisible: true,
      machines: count,
      consecutive,
      oversubscribed,
    };
    this.key = JSON.stringify(place);
  }

  /** Selects the algorithm and schedule for a call. `bytes` means the same as `Situation.bytes`. */
  choose(collective: Collective, root: number, traits: Traits, bytes: number): Choice {
    const slot = collective * Limit.Ways + ((root + traits) & (Limit.Ways - 1));
    const choice = this.latest[slot];
    if (choice?.bytes === bytes && choice.root === root && choice.traits === traits) return choice;
    return (this.latest[slot] = this.chooseAgain(TABLE[collective], root, traits, bytes, choice));
  }

  private chooseAgain(
    row: Row,
    root: number,
    traits: Traits,
    bytes: number,
    last?: Choice,
  ): Choice {
    const { situation, place } = this;
    situation.bytes = bytes;
    situation.commutative = (traits & Traits.Commutative) !== 0;
    situation.divisible = (traits & Traits.Divisible) !== 0;
    const algorithm =
      place.remoteSize > 0 ? betweenGroups(row) : select(row, situation, this.forced.get(row));
    if (last?.algorithm === algorithm && last.root === root && last.traits === traits) {
      last.bytes = bytes;
      return last;
    }
    const schedule = this.schedule(row, algorithm, root, traits);
    return { algorithm, schedule, root, traits, bytes };
  }

  private schedule(row: Row, algorithm: Algorithm, root: number, traits: Traits): Schedule {
    const inPlace = (traits & Traits.InPlace) !== 0;
    const commutative = (traits & Traits.Commutative) !== 0;
    return cache.obtain(`${row.name} ${algorithm.name} ${root} ${traits} ${this.key}`, () => ({
      ...compile(algorithm.pipeline, { ...this.place, root, inPlace, commutative }),
      name: row.name,
    }));
  }
}

function betweenGroups(row: Row): Algorithm {
  if (row.inter) return row.inter;
  throw new MpiError("MPI_ERR_COMM", `${row.name} is not defined on an intercommunicator`);
}
