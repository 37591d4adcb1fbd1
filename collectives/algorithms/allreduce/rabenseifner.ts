import { concat, type Observable } from "rxjs";
import { block, Store } from "../../pipeline/regions.js";
import { operandOf, type Shape } from "../../pipeline/shape.js";
import type { Round } from "../../pipeline/steps.js";
import { bruckAllgather } from "../allgather/bruck.js";
import { halvingReduceScatter } from "../reduce-scatter/halving.js";

/**
 * Rabenseifner's allreduce: reduce-scatter by recursive halving, then allgather. One rank computes
 * each piece, so all get the same bits. Commutative operators; about 2 log2 p rounds, 2n bytes sent.
 */
export function rabenseifnerAllreduce(shape: Shape): Observable<Round> {
  const piece = block(Store.Output, shape.rank, shape.size);
  return concat(
    halvingReduceScatter(shape, operandOf(shape).store, piece, Store.Output),
    bruckAllgather(shape, piece),
  );
}
