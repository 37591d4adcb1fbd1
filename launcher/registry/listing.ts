/** mpirun's side of the job files. A job that cannot be listed still runs. */
import { rmSync } from "node:fs";
import { userInfo } from "node:os";
import { ownUser, type ProcessRecord, sweepJobFiles, writeJobFile } from "./job-files.js";
import { ownStamp } from "./stamp.js";

/** Changes that come within this time share one write. */
const DELAY_MILLISECONDS = 100;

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
  private path?: string;
  private timer?: NodeJS.Timeout;

  /** Gives the reason if the job cannot be listed. */
  open(): string | undefined {
    const problem = this.write();
    if (problem === undefined) sweepJobFiles();
    return problem;
  }

  /** Call it after a change to `processes`. */
  changed(): void {
    if (this.path === undefined) return;
    this.timer ??= setTimeout(() => this.write(), DELAY_MILLISECONDS).unref();
  }

  /** Writes the file at once, unless it is closed. */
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
      this.path = writeJobFile({ mpirun, user: userName(), processes: this.processes });
      return undefined;
    } catch (error) {
      return (error as Error).message;
    }
  }
}
