/** mpirun's side of the job files. A job that cannot be listed still runs. */
import { rmSync } from "node:fs";
import { userInfo } from "node:os";
import {
  ownUser,
  type JobRecord,
  type ProcessRecord,
  sweepJobFiles,
  writeJobFile,
} from "./job-files.js";
import { ownStamp } from "./stamp.js";

/** Changes that come within this time share one write. */
const DELAY_MILLISECONDS = 100;

/** Asks mpirun for a view. A process that does not listen for this signal ignores it. */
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

  /** Gives the reason if the job cannot be listed. */
  open(): string | undefined {
    const problem = this.write();
    if (problem === undefined) sweepJobFiles();
    return problem;
  }

  /** Answers mpijob with what `view` gives. */
  offerViews(view: () => Promise<string | undefined>): void {
    process.on(VIEW_SIGNAL, async () => {
      const text = (await view()) ?? "the hosts are starting";
      this.view = { serial: (this.view?.serial ?? 0) + 1, text };
      this.save();
    });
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
