import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";

const PATIENCE_MILLISECONDS = 120_000;
const CLOSING_MILLISECONDS = 5000;

/**
 * Starts a new `StandingJob` for each sample, so that the sample times the job's first messages.
 */
export class NewJobs {
  #start;
  #job;

  constructor(start) {
    this.#start = start;
  }

  async prepare() {
    this.#job = this.#start();
    await this.#job.sample({ kernel: "ready", bytes: 0 }, 1);
  }

  sample(entry, iterations) {
    return this.#job.sample(entry, iterations);
  }

  /** Ends the job, so that it takes no processor time from the next contender. */
  finish() {
    return this.close();
  }

  async close() {
    await this.#job?.close();
    this.#job = undefined;
  }
}

/**
 * A job that stays up between samples, so that contenders can take turns every few milliseconds.
 *
 * Its last argument is a folder with one named pipe per rank. Each rank reads orders from its pipe,
 * and exits at end of file. An order is a line "<kernel> <bytes> <iterations>", which rank 0 answers
 * by printing "= <figure>". Pipes are used so that an idle rank sleeps in `read`. In an MPI call it
 * would spin, and take a core from the contender that is being measured.
 */
export class StandingJob {
  #folder = mkdtempSync(join(tmpdir(), "actor-mpi-bench-"));
  #channels;
  #child;
  #ended;
  #lines;
  #errors = "";

  constructor([command, ...args], ranks) {
    const paths = Array.from({ length: ranks }, (_, rank) => join(this.#folder, `${rank}`));
    execFileSync("mkfifo", paths);
    // Opening both ends does not wait for a reader.
    this.#channels = paths.map((path) => openSync(path, "r+"));
    this.#child = spawn(command, [...args, this.#folder], { stdio: ["ignore", "pipe", "pipe"] });
    this.#child.stderr.on("data", (text) => (this.#errors += text));
    this.#ended = once(this.#child, "close").catch((error) => (this.#errors += error.message));
    this.#lines = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
  }

  async sample({ kernel, bytes }, iterations) {
    for (const channel of this.#channels) writeSync(channel, `${kernel} ${bytes} ${iterations}\n`);
    const watchdog = setTimeout(() => this.#child.kill(), PATIENCE_MILLISECONDS);
    try {
      for (let line; !(line = await this.#lines.next()).done;) {
        if (line.value.startsWith("= ")) return Number(line.value.slice(2));
      }
      await this.#ended;
      throw new Error(`the job ended in ${kernel} of ${bytes} B\n${this.#errors.trim()}`);
    } finally {
      clearTimeout(watchdog);
    }
  }

  async close() {
    for (const channel of this.#channels) closeSync(channel);
    await Promise.race([this.#ended, delay(CLOSING_MILLISECONDS, undefined, { ref: false })]);
    this.#child.kill();
    rmSync(this.#folder, { recursive: true });
  }
}
