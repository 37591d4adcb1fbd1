/**
 * Collects the ranks' profiles and traces, which arrive over the control connections, and writes
 * the files.
 */
import { accessSync, constants, existsSync } from "node:fs";
import { dirname } from "node:path";
import type { Recording, ToolSettings } from "../../actors/settings.js";
import {
  machineTime,
  type RankProfile,
  type Recorder,
  type TraceBatch,
} from "../../comm/tools/recording/records.js";
import type { Failure } from "../job/job.js";
import { packageVersion } from "../network/version.js";
import { OutputFile } from "./output-file.js";
import type { Profile } from "./profile.js";
import { profilePage } from "./profile-page.js";
import { profileText } from "./profile-text.js";
import { TraceFile } from "./trace-file.js";

const PROFILE_WRITERS = { ".instr": profileText, ".html": profilePage };

/**
 * Returns an output file's path, after checking that it can be written. A bad path thus fails
 * before the job runs, not after it.
 */
function checkPath({ prefix, keepsOld }: Recording, suffix: string): string {
  const path = prefix + suffix;
  const exists = existsSync(path);
  if (exists && keepsOld) throw new Error(`${path} exists, and :nc forbids overwriting it`);
  try {
    accessSync(exists ? path : dirname(path), constants.W_OK);
  } catch (cause) {
    throw new Error(`cannot write ${path}: ${(cause as Error).message}`, { cause });
  }
  return path;
}

/** Collects the profiles and trace events of one world. */
export class Collector implements Recorder {
  private readonly ranks: RankProfile[] = [];
  private readonly date = new Date();
  private readonly traceFile: TraceFile | undefined;

  /** Throws an error with a message for the user if the files cannot be written. */
  constructor(
    private readonly tools: ToolSettings,
    private readonly size: number,
  ) {
    const { profile, trace } = tools;
    if (profile) for (const suffix of Object.keys(PROFILE_WRITERS)) checkPath(profile, suffix);
    this.traceFile = trace && new TraceFile(checkPath(trace, ".trace.json"), machineTime());
  }

  clock(): number {
    return machineTime();
  }

  profile(profile: RankProfile): void {
    this.ranks[profile.rank] = profile;
  }

  trace(batch: TraceBatch): void {
    this.traceFile?.add(batch);
  }

  /**
   * Completes the files once every rank has ended successfully. Returns a failure for the job if a
   * file could not be written in full.
   */
  finish(): Failure | undefined {
    const problems = [this.close(), this.writeProfile()].filter(Boolean);
    return problems.length > 0 ? { exitCode: 1, message: problems.join("; ") } : undefined;
  }

  /** Closes the trace with the events that have arrived. Returns the write error's text, if any. */
  close(): string | undefined {
    return this.traceFile?.close();
  }

  private writeProfile(): string | undefined {
    if (!this.tools.profile) return undefined;
    const profile: Profile = {
      version: packageVersion(),
      date: this.date.toISOString(),
      size: this.size,
      // A command rank that never calls init() sends no profile.
      ranks: this.ranks.filter(Boolean),
    };
    const files: OutputFile[] = [];
    try {
      for (const [suffix, render] of Object.entries(PROFILE_WRITERS)) {
        const file = new OutputFile(this.tools.profile.prefix + suffix);
        files.push(file);
        file.write(render(profile));
        file.close();
      }
      // The files describe one run, so neither replaces an earlier one unless both are complete.
      for (const file of files) file.commit();
      return undefined;
    } catch (error) {
      for (const file of files) file.discard();
      return `cannot write the profile: ${(error as Error).message}`;
    }
  }
}
