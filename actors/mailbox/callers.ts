/**
 * The threads of a C program. They share one scheduler, and take turns with it: a thread that waits
 * lets another make a call, which may wait in turn and may end first.
 */
export interface Callers {
  /** Whether a thread is waiting for its turn. */
  readonly waiting: boolean;
  /** Whether a thread other than the running one is in a call. */
  readonly concurrent: boolean;
  /** Whether the program has a further thread that is allowed to call MPI. */
  readonly mayAct: boolean;
  /** Like `sleepOn`. The program's signal handlers can run meanwhile, and with `givesWay` its calls. */
  sleep(
    words: Int32Array,
    index: number,
    expected: number,
    milliseconds: number,
    givesWay: boolean,
  ): void;
}

/**
 * Functions that set aside what a tool knows of the running call, before another thread has its turn.
 * Each returns a function that restores it.
 */
export const callSuspenders: (() => () => void)[] = [];
