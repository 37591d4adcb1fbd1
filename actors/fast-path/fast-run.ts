import type { TypedArray } from "../../datatypes/arrays.js";
import { ControlWord, Count, StepWord } from "./control.js";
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
  readonly bytes: number;
}

/** Runs the schedules of blocking collectives on the fast path. */
export class FastRun {
  /** Scratch memory for a schedule that lends nothing. Its contents outlast only one run. */
  readonly scratch: Uint8Array;
  /** The schedule that is in the control memory. */
  private loaded: NativeSchedule | undefined = undefined;

  constructor(private readonly path: FastPath) {
    const start = ControlWord.Scratch * 4;
    this.scratch = path.control.u8.subarray(start, start + Count.ScratchBytes);
  }

  /** Puts a schedule in the control memory. */
  load(schedule: NativeSchedule): void {
    if (schedule === this.loaded) return;
    const { words } = this.path;
    words.set(schedule.steps, ControlWord.Schedule);
    words[ControlWord.Steps] = schedule.steps.length / StepWord.Size;
    words[ControlWord.Kernel] = schedule.kernel;
    this.loaded = schedule;
  }

  /**
   * Runs the loaded schedule to its end. If it returns false, the control memory says how far the
   * schedule has got, and the scheduler must do the rest.
   */
  run(input: RunBuffer, output: RunBuffer, scratch: Uint8Array): boolean {
    const { words, native } = this.path;
    words[ControlWord.RoundStart] = words[ControlWord.Started] = 0;
    return (
      native.run(input.array, input.start, output.array, output.start, scratch) !== undefined ||
      this.finish(input, output, scratch)
    );
  }

  /** Like `run`, after a native call that has not finished the schedule. */
  finish(input: RunBuffer, output: RunBuffer, scratch: Uint8Array): boolean {
    const { path } = this;
    return path.repeat(() =>
      path.native.run(input.array, input.start, output.array, output.start, scratch),
    );
  }
}
