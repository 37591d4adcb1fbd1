import type { TypedArray } from "../../datatypes/arrays.js";
import { ControlDouble, ControlWord, Outcome, StepWord } from "./control.js";
import type { FastPath } from "./fast-path.js";

/** A schedule in the form that the addon runs. */
export interface NativeSchedule {
  /** The steps, each laid out as `StepWord` says. */
  readonly steps: Int32Array;
  /** The id of the reduction kernel, or -1. */
  readonly kernel: number;
}

/** A collective's contiguous input or output. */
export interface RunBuffer {
  readonly array: TypedArray | undefined;
  readonly start: number;
}

/** Runs the schedules of blocking collectives on the fast path. */
export class FastRun {
  /** The schedule that is in the control memory. */
  private loaded: NativeSchedule | undefined = undefined;

  constructor(private readonly path: FastPath) {}

  /**
   * Runs a schedule to its end. If it returns false, the control memory says how far the schedule
   * has got, and the scheduler must do the rest.
   */
  run(
    schedule: NativeSchedule,
    input: RunBuffer,
    output: RunBuffer,
    scratch: Uint8Array | undefined,
  ): boolean {
    const { words, doubles, native, arrays } = this.path;
    if (schedule !== this.loaded) {
      words.set(schedule.steps, ControlWord.Schedule);
      words[ControlWord.Steps] = schedule.steps.length / StepWord.Size;
      words[ControlWord.Kernel] = schedule.kernel;
      this.loaded = schedule;
    }
    words[ControlWord.RoundStart] = words[ControlWord.Started] = 0;
    doubles[ControlDouble.Start] = input.start;
    doubles[ControlDouble.OutputStart] = output.start;
    native.run(arrays, input.array, output.array, scratch);
    return words[ControlWord.Outcome] === Outcome.Done || this.finish(input, output, scratch);
  }

  private finish(input: RunBuffer, output: RunBuffer, scratch: Uint8Array | undefined): boolean {
    const { path } = this;
    return path.repeat(() => path.native.run(path.arrays, input.array, output.array, scratch));
  }
}
