import { MpiError } from "../datatypes/errors.js";
import { parseForcing } from "./forcing.js";
import { surveyMachines } from "./pipeline/machines.js";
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
  /** About 8 MB of steps for each thread. */
  CachedSteps = 65536,
  /** Choices remembered for each collective, so that cycling through a few roots stays quick. */
  Ways = 8,
}

/** What a call tells the planner besides its root and size. Only `InPlace` may differ by rank. */
export const enum Traits {
  None = 0,
  InPlace = 1,
  Commutative = 2,
  Divisible = 4,
}

/** A schedule, and the call that it was last chosen for. */
export interface Choice {
  readonly algorithm: Algorithm;
  readonly schedule: Schedule;
  readonly divides: boolean;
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
  /** Communicators of the same shape, such as duplicates, share their schedules. */
  private readonly key: string;

  constructor(
    private readonly place: Place,
    oversubscribed = false,
  ) {
    const { count, consecutive } = surveyMachines(place.machines);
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

  /** The schedule for a call. `bytes` is as `Situation` defines it. */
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
    return { algorithm, schedule, divides: algorithm.divides ?? false, root, traits, bytes };
  }

  private schedule(row: Row, algorithm: Algorithm, root: number, traits: Traits): Schedule {
    const inPlace = (traits & Traits.InPlace) !== 0;
    const commutative = (traits & Traits.Commutative) !== 0;
    return cache.obtain(`${row.name} ${algorithm.name} ${root} ${traits} ${this.key}`, () =>
      compile(algorithm.pipeline, { ...this.place, root, inPlace, commutative }),
    );
  }
}

function betweenGroups(row: Row): Algorithm {
  if (row.inter) return row.inter;
  throw new MpiError("MPI_ERR_COMM", `${row.name} is not defined on an intercommunicator`);
}
