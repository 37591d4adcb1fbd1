/** One task's connection to another launcher, over PMI-1 or PMIx. Make one call at a time. */
export interface LauncherClient {
  readonly task: number;
  readonly tasks: number;
  /** Resolves if the launcher goes away. */
  readonly lost: Promise<void>;
  /** Publishes plain data, which other tasks can `get` after the next `barrier`. */
  put(key: string, value: unknown): Promise<void>;
  /** Reads what the task `owner` has published. */
  get(owner: number, key: string): Promise<unknown>;
  /** Which of the launcher's programs this task runs. */
  appNumber(): Promise<number>;
  barrier(): Promise<void>;
  /** Tells the launcher that this task is about to exit normally. */
  finalize(): Promise<void>;
}
