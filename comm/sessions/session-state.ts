import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { MpiError } from "../../datatypes/errors.js";
import type { CommCore } from "../core.js";
import { SendBuffer, sessionBuffers } from "../point-to-point/send-buffer.js";

/** What the groups and communicators that derive from a session know of it. */
export class SessionState {
  readonly buffer = new SendBuffer();
  finalized = false;
  private cores: CommCore[] = [];
  private nextSweep = 0;

  constructor(readonly scheduler: Scheduler) {}

  /** Throws unless the session can be used. */
  check(): this {
    if (this.finalized || this.scheduler.mailbox.closed)
      throw new MpiError("MPI_ERR_SESSION", "the session has been finalized");
    return this;
  }

  /** Records that a communicator derives from the session. */
  adopt(core: CommCore): void {
    sessionBuffers.set(core, this.buffer);
    if (this.cores.push(core) < this.nextSweep) return;
    this.cores = this.cores.filter(({ freed }) => !freed);
    this.nextSweep = 2 * this.cores.length;
  }

  /** Sends the buffered messages, and frees the communicators that are left. */
  finalize(): void {
    if (this.buffer.isAttached) this.buffer.detach();
    for (const core of this.cores.splice(0)) core.free();
    this.finalized = true;
  }
}
