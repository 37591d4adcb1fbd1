/**
 * The addon's functions for PMIx. A process is one client, and makes one call at a time. Each
 * promise rejects with an `Error` that names the call and the library's reason.
 */
export interface PmixFunctions {
  /** Loads the library and connects to the launcher. Resolves to this task's number, as text. */
  pmixInit(path: string): Promise<string>;
  /** Publishes a text, which other tasks can get after the next fence. */
  pmixPut(key: string, text: string): Promise<unknown>;
  /** Reads a text or a number that belongs to a task, or to the whole job if `task` is -1. */
  pmixGet(task: number, key: string): Promise<string>;
  /** Waits for all tasks, and collects what they have published. */
  pmixFence(): Promise<unknown>;
  pmixFinalize(): Promise<unknown>;
  /** Whether the connection to the launcher has broken. */
  pmixIsLost(): boolean;
}
