import type { TypedArray } from "../../datatypes/arrays.js";
import type { Job } from "./job.js";

/** Carries out one file's jobs on another thread, in order, and rings the rank after each. */
export interface Executor {
  /** Whether that thread can use a user's array. */
  reaches(array: TypedArray): boolean;
  /** An array that it can use, until `recycle`. */
  stage(bytes: number): TypedArray;
  recycle(staged: TypedArray): void;
  /** `bytes` is the size of the job's data. */
  submit(job: Job, bytes: number): void;
  /** The bytes that the oldest job moved, or a negative system error, once it is over. */
  collect(): number | undefined;
  /** Drops the jobs that are left. Nothing touches the file or an array afterwards. */
  close(): void;
}
