import {
  ControlWord,
  Count,
  MOST_BYTES,
  SlotState,
  SlotWord,
  StepWord,
} from "../../actors/fast-path/control.js";
import type { NativeSchedule, RunBuffer } from "../../actors/fast-path/fast-run.js";
import { Limit } from "../../actors/mailbox/inbox-layout.js";
import type { Send } from "../../actors/scheduler/send.js";
import type { Span } from "../../datatypes/span.js";
import { Action, type Step } from "../pipeline/steps.js";
import type { Schedule, Stage } from "../schedule.js";
import type { Channel, Remainder } from "./execution.js";
import type { TypedBuffers } from "./typed-buffers.js";

/** The buffers of a native run, in the order of its arguments. */
const enum Buffer {
  Input,
  Output,
  Scratch,
}

const stepsOf = ({ sends, receives, locals }: Stage): Step[] => [...sends, ...receives, ...locals];

/**
 * A schedule bound to one communicator and to the sizes of one call, so that the fast path can run
 * it: each region has become an offset in the input, the output or scratch memory. It serves every
 * later call with the same sizes, whatever its arrays.
 */
export class BoundSchedule implements NativeSchedule {
  readonly steps: Int32Array;
  readonly kernel: number;
  scratchBytes = 0;
  /** Whether a message is so large that it is lent. */
  lends = false;

  private constructor(
    private readonly channel: Channel,
    private readonly schedule: Schedule,
    kernel: number,
  ) {
    this.steps = new Int32Array(schedule.weight * StepWord.Size);
    this.kernel = kernel;
  }

  /**
   * Binds the schedule of a call whose `buffers` are contiguous and do not overlap: they are `input`
   * and `output`. Returns undefined if the fast path cannot run it.
   */
  static bind(
    channel: Channel,
    schedule: Schedule,
    buffers: TypedBuffers,
    input: RunBuffer,
    output: RunBuffer,
  ): BoundSchedule | undefined {
    const { reducer } = buffers;
    const rounds = schedule.stages.map(stepsOf);
    const fits =
      schedule.weight <= Count.Steps && rounds.every(({ length }) => length <= Count.CallSlots);
    if (!fits || (reducer !== undefined && reducer.kernel < 0)) return undefined;
    const bound = new BoundSchedule(channel, schedule, reducer?.kernel ?? -1);
    buffers.open(schedule);
    let at = 0;
    for (const round of rounds) {
      for (const step of round) {
        bound.write(at, step, buffers, input, output);
        at += StepWord.Size;
      }
      bound.steps[at - StepWord.Size + StepWord.EndsRound] = 1;
    }
    buffers.close(true);
    return bound.scratchBytes <= MOST_BYTES ? bound : undefined;
  }

  /**
   * After a native run has stopped half-way: hands its large sends to the scheduler, and returns
   * what is left to do.
   */
  remainder(input: RunBuffer, output: RunBuffer, scratch: Uint8Array): Remainder {
    const { words, requests } = this.channel.scheduler.fastPath!;
    const { stages } = this.schedule;
    const roundStart = words[ControlWord.RoundStart];
    let stage = 0;
    for (let first = 0; first < roundStart; stage++) first += stepsOf(stages[stage]).length;

    const buffers = [input, output, { array: scratch, start: 0 }];
    const sends: [Send, Step][] = [];
    let index = -1;
    const isLeft = (step: Step): boolean => {
      const slot = ControlWord.CallSlots + ++index * SlotWord.Size;
      if (index >= words[ControlWord.Started]) return true;
      if (words[slot + SlotWord.State] !== SlotState.Lent)
        return words[slot + SlotWord.State] === SlotState.Posted;
      const source = (roundStart + index) * StepWord.Size + StepWord.Source;
      const { array, start } = buffers[this.steps[source]];
      const from = start + this.steps[source + 1];
      sends.push([requests.handOverSend(slot, this.routeOf(step), step.peer, array!, from)!, step]);
      return false;
    };
    const rest = stages.slice(stage);
    if (rest.length > 0) {
      const { sends, receives, locals } = rest[0];
      rest[0] = {
        sends: sends.filter(isLeft),
        receives: receives.filter(isLeft),
        locals: locals.filter(isLeft),
      };
    }
    return {
      stages: rest,
      sends,
      scratch: this.scratchBytes > 0 ? scratch.subarray(0, this.scratchBytes) : undefined,
    };
  }

  private routeOf(step: Step): Channel["local"] {
    return step.remote ? this.channel.remote : this.channel.local;
  }

  private write(
    at: number,
    step: Step,
    buffers: TypedBuffers,
    input: RunBuffer,
    output: RunBuffer,
  ): void {
    const { steps } = this;
    const { action, peer } = step;
    const place = (word: StepWord, { array, start, bytes }: Span): void => {
      steps[at + StepWord.Bytes] = bytes;
      if (bytes === 0) return;
      const own = [input, output].find(
        (each) => each.array === array && start >= each.start && start < each.start + each.bytes,
      );
      steps[at + word] = own === input ? Buffer.Input : own ? Buffer.Output : Buffer.Scratch;
      steps[at + word + 1] = start - (own?.start ?? 0);
      if (own === undefined) this.scratchBytes = Math.max(this.scratchBytes, start + bytes);
    };
    // The addon checks all three places of every step, so an unused one repeats a used one.
    const source = (): Span => buffers.outgoing(step);
    const target = (): Span => buffers.targetOf(step);
    place(StepWord.Source, action === Action.Receive ? target() : source());
    place(StepWord.Target, action === Action.Send ? source() : target());
    place(
      StepWord.Landing,
      action === Action.Combine
        ? buffers.destination(step)
        : action === Action.Send
          ? source()
          : target(),
    );
    steps[at + StepWord.Action] = action;
    steps[at + StepWord.IncomingFirst] = step.incomingFirst ? 1 : 0;
    if (peer < 0) return;

    const route = this.routeOf(step);
    const sends = action === Action.Send;
    new Float64Array(steps.buffer, at * 4, 1)[0] = sends ? route.contexts[peer] : route.context;
    steps[at + StepWord.Peer] = route.endpoints[peer];
    steps[at + StepWord.Rank] = sends ? route.rank : peer;
    if (sends && steps[at + StepWord.Bytes] > Limit.PayloadBytes) this.lends = true;
  }
}
