/** What to do to a range of a file. */
export const enum LockAction {
  Unlock,
  Share,
  Exclude,
}

/** The addon's file mechanisms. A negative result is a system error's number. */
export interface Files {
  /**
   * Changes a lock without waiting. The lock belongs to the open file description, so it excludes
   * threads that opened the file for themselves. 0 bytes reach to infinity.
   */
  lockFile(descriptor: number, action: LockAction, start: number, bytes: number): number;
  /** Reserves the storage of a file's first bytes. */
  allocateFile(descriptor: number, bytes: number): number;
  /**
   * A thread with its own description of the file, which rings `bell` after each job. Undefined if
   * the file cannot be opened again or no thread can be made.
   */
  createFileThread(descriptor: number, bell: Int32Array, bellAt: number): FileThread | undefined;
}

/** Moves bytes between loans and one file, a job at a time. */
export interface FileThread {
  /**
   * Queues a job. `stops` is a list of stops, each four numbers (file offset, length, number of
   * runs, bytes of data) and then its runs (start, stride, size, count). With `lockWhole` one lock
   * covers the job, and otherwise with `lockStops` each stop takes its own.
   */
  submit(
    loan: number,
    stops: Float64Array,
    writing: boolean,
    lockStops: boolean,
    lockWhole: boolean,
    lockStart: number,
    lockBytes: number,
  ): void;
  /** The bytes that the oldest job moved, or its error, once it is over. */
  collect(): number | undefined;
  /** Drops the jobs that are left, and waits for the thread to end. */
  close(): void;
}
