import { execFile } from "node:child_process";
import { promisify } from "node:util";

const run = ([command, ...args]) => promisify(execFile)(command, args, { timeout: 120_000 });

/** A job that each sample runs from start to exit. */
export class WholeJob {
  #commandFor;

  /** `commandFor(kernel, ranks)` gives the command line. */
  constructor(commandFor) {
    this.#commandFor = commandFor;
  }

  /**
   * Returns the seconds from start to end, divided by `ranks` if the case gives that. If the unit
   * is bytes, returns the resident memory per rank, beyond that of an empty Node process.
   */
  async sample({ kernel, unit, ranks: given }) {
    const command = this.#commandFor(kernel, given);
    const start = performance.now();
    const { stdout } = await run(command);
    if (unit === "seconds") return (performance.now() - start) / 1000 / (given ?? 1);
    const { resident, ranks } = JSON.parse(stdout);
    const empty = await run([process.execPath, "-p", "`${process.memoryUsage.rss()}`"]);
    return (resident - Number(empty.stdout)) / ranks;
  }

  async close() {}
}
