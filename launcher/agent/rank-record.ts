import { writeSync } from "node:fs";
import { addon } from "../../native/addon.js";
import type { Variables } from "../job/entry.js";
import { OWNER_BYTES, RECORD_NAME, RECORDED_VARIABLES } from "../job/lost-variables.js";

/** The agent's copy of a command's variables, which `recoverVariables` reads if a wrapper drops them. */
export class RankRecord {
  private descriptor: number | undefined;

  /** Create it before the command starts, so that the command cannot look too early. */
  constructor(variables: Variables) {
    const text = Buffer.from(JSON.stringify(variables, RECORDED_VARIABLES));
    this.descriptor = addon!.createMemoryFile(RECORD_NAME, OWNER_BYTES + text.length);
    writeSync(this.descriptor, text, 0, text.length, OWNER_BYTES);
  }

  /** Names the command's process, or says that it did not start. */
  assign(pid: number | undefined): void {
    if (pid === undefined || this.descriptor === undefined) return this.close();
    writeSync(this.descriptor, Int32Array.of(pid), 0, OWNER_BYTES, 0);
  }

  /** Call it once the rank has joined or ended. */
  close(): void {
    if (this.descriptor !== undefined) addon!.closeMemoryFile(this.descriptor);
    this.descriptor = undefined;
  }
}
