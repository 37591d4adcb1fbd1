/** Node's end of the link with the C library. native/libmpi/link.h has the same layout. */
import { callSuspenders } from "../../actors/mailbox/callers.js";
import { addon } from "../../native/addon.js";
import { load, loadExactly, store } from "./memory.js";

/** What a frame holds. */
export const enum Message {
  Call,
  Answer,
  Exit,
  Return,
  Callback,
  Sleep,
}

/** The 32-bit words at the start of the link. */
export const enum LinkWord {
  Initialized,
  Finalized,
  WorldRank,
  WorldSize,
  Calls,
  Waiting,
  IntegerBytes,
  RealBytes,
}

/** The byte offsets of the link's other fields. */
export const enum LinkField {
  Trace = 32,
  Flush = 40,
  CountThreads = 48,
  ThreadId = 56,
  Unweighted = 64,
  Interleaves = 88,
  Path = 112,
}

const enum Size {
  LinkWords = 8,
  FrameValues = 20,
}

/** An argument of one of the program's functions. */
export type Argument = number | bigint;

/** The frame of a coroutine: a message and its 64-bit values. */
export class Frame {
  private readonly words: Int32Array;

  constructor(readonly address: number) {
    this.words = new Int32Array(addon!.viewAddresses(address, 8 + 8 * Size.FrameValues));
  }

  get message(): Message {
    return this.words[0];
  }

  value(index: number): number {
    const low = this.words[2 * index + 2];
    const high = this.words[2 * index + 3];
    return high === low >> 31 ? low : high * 2 ** 32 + (low >>> 0);
  }

  exactValue(index: number): bigint {
    return loadExactly(this.address + 8 + 8 * index);
  }

  fill(message: Message, values: readonly Argument[]): void {
    this.words[0] = message;
    for (let index = 0; index < values.length; index++)
      store(this.address + 8 + 8 * index, 8, values[index]);
  }

  /** Ends a call that has succeeded. */
  succeed(): void {
    const { words } = this;
    words[0] = Message.Return;
    words[2] = words[3] = words[4] = words[5] = 0;
  }
}

/** The one link of this process. */
export class Link {
  readonly words: Int32Array;
  /** The frame of the coroutine that is running. */
  frame!: Frame;

  /**
   * @param isHost Whether Node has loaded the library, rather than the library Node.
   * @param serve Serves the call in a frame.
   */
  constructor(
    private readonly address: number,
    readonly isHost: boolean,
    private readonly serve: (frame: Frame) => void,
  ) {
    this.words = new Int32Array(addon!.viewAddresses(address, 4 * Size.LinkWords));
  }

  /** Whether several threads of the program can be in calls at once. */
  get interleaves(): boolean {
    return (load(this.address + LinkField.Interleaves, 4) & 0xff) !== 0;
  }

  get(field: LinkField): number {
    return load(this.address + field, 8);
  }

  set(field: LinkField, value: number): void {
    store(this.address + field, 8, value);
  }

  /**
   * Calls a function of the program, on the program's stack. With `givesWay` its other threads may
   * call MPI meanwhile, as they must if the function takes a lock that one of them holds.
   */
  call(address: number, args: readonly Argument[], givesWay = false): number {
    return this.ask(Message.Callback, givesWay, [address, ...args]);
  }

  /** Lets the program do something, and serves the calls that it makes meanwhile. */
  ask(message: Message, givesWay: boolean, values: readonly Argument[]): number {
    const { frame } = this;
    const restorers = givesWay ? callSuspenders.map((suspend) => suspend()) : [];
    frame.fill(message, [Number(givesWay), ...values]);
    try {
      if (this.isHost) return addon!.callProgram();
      for (;;) {
        addon!.yieldToProgram(frame.address);
        if (frame.message === Message.Answer) return frame.value(0);
        this.serve(frame);
      }
    } finally {
      this.frame = frame;
      for (const restore of restorers) restore();
    }
  }
}

/** Holds the link, once the library is in use. */
export const library: { link: Link } = { link: undefined! };
