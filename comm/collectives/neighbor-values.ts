import type { CommCore } from "../core.js";
import type { MpiRequest } from "../request.js";
import type { CollectiveContext } from "./collective-context.js";
import { neighborAllgatherValues, neighborAlltoallValues } from "./value-call.js";
import { Values } from "./values.js";

/**
 * The type of `comm.values` on a communicator with a topology, which adds the neighbourhood
 * collectives. Their result has one entry for each source. The entry of a missing neighbour, beyond
 * the edge of a grid, is `undefined`.
 */
export class NeighborValues extends Values {
  /** @internal */
  constructor(
    core: CommCore,
    private readonly neighborContext: () => CollectiveContext,
  ) {
    super(core);
  }

  /** Sends `value` to every destination, and returns the value of each source. */
  neighborAllgather<T>(value: T): (T | undefined)[] {
    return neighborAllgatherValues(this.neighborContext(), value).run() as T[];
  }

  /** Starts a nonblocking `neighborAllgather`. */
  ineighborAllgather<T>(value: T): MpiRequest<(T | undefined)[]> {
    return neighborAllgatherValues(this.neighborContext(), value).start();
  }

  /** Sends entry i of `values` to destination i, and returns what each source sent to this rank. */
  neighborAlltoall<T>(values: readonly T[]): (T | undefined)[] {
    return neighborAlltoallValues(this.neighborContext(), values).run() as T[];
  }

  /** Starts a nonblocking `neighborAlltoall`. */
  ineighborAlltoall<T>(values: readonly T[]): MpiRequest<(T | undefined)[]> {
    return neighborAlltoallValues(this.neighborContext(), values).start();
  }
}
