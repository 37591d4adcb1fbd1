import { checkInteger } from "../datatypes/checks.js";
import { Collectives } from "./collectives/collectives.js";
import { Values } from "./collectives/values.js";
import type { CommCore } from "./core.js";
import { membership } from "./membership.js";
import { type CommHandle, shareCore } from "./sharing.js";

/** What every communicator can do. */
export abstract class Comm extends Collectives {
  /** The same verbs for any structured value. */
  readonly values: Values;

  /** @internal */
  constructor(core: CommCore) {
    super(core);
    this.values = new Values(core);
  }

  /** Ends the whole job with this exit code, or fails the pool's call. */
  abort(code = 1): never {
    return membership.launcher.abort(checkInteger(code, "the exit code", "MPI_ERR_ARG"));
  }

  /** A handle with which another thread can `attach` to this communicator, as the same rank. */
  share(): CommHandle<this> {
    return shareCore(this.core, undefined);
  }

  /** @internal The rank is being finalized. */
  finalizing(): void {}
}
