/** Keeps mpirun's job in the registry. A job still runs if its file cannot be written. */
import { rmSync } from "node:fs";
import { userInfo } from "node:os";
import {
  NO_REGISTRY,
  ownUser,
  type JobRecord,
  type ProcessRecord,
  sweepJobFiles,
  writeJobFile,
} from "./job-files.js";
import { ownStamp } from "./stamp.js";

/** Changes within this time are combined into one write. */
const DELAY_MILLISECONDS = 100;

/**
 * mpijob sends this signal to ask mpirun for a view: a text that says what each rank is doing. A
 * process without a handler for this signal ignores it.
 */
export const VIEW_SIGNAL = "SIGURG";

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return String(ownUser());
  }
}

/** Keeps this process's job file up to date, from `open` until `close`. */
export class Listing {
  processes: ProcessRecord[] = [];
  private view: JobRecord["view"];
  private path?: string;
  private timer?: NodeJS.Timeout;

  /**
   * Writes the job's file and removes stale ones. Returns the reason if the job cannot be listed.
   */
  open(): string | undefined {
    const problem = NO_REGISTRY ?? this.write();
    if (problem === undefined) sweepJobFiles();
    return problem;
  }

  /** Answers each request from mpijob by writing the result of `view` to the job's file. */
  offerViews(view: () => Promise<string | undefined>): void {
    process.on(VIEW_SIGNAL, async () => {
      const text = (await view()) ?? "the hosts are starting";
      this.view = { serial: (this.view?.serial ?? 0) + 1, text };
      this.save();
    });
  }

  /** Schedules a write of the file. Call it after changing `processes`. */
  changed(): void {
    if (this.path === undefined) return;
    this.timer ??= setTimeout(() => this.write(), DELAY_MILLISECONDS).unref();
  }

  /** Writes the file at once, if the listing is open. */
  save(): void {
    if (this.path !== undefined) this.write();
  }

  close(): void {
    clearTimeout(this.timer);
    if (this.path !== undefined) rmSync(this.path, { force: true });
    this.path = undefined;
  }

  private write(): string | undefined {
    clearTimeout(this.timer);
    this.timer = undefined;
    try {
      const mpirun = ownStamp();
      if (mpirun === undefined) return "this system does not tell when a process started";
      this.path = writeJobFile({
        mpirun,
        user: userName(),
        processes: this.processes,
        view: this.view,
      });
      return undefined;
    } catch (error) {
      return (error as Error).message;
    }
  }
}
