import { concat, type Observable } from "rxjs";
import { block, Store } from "../../pipeline/regions.js";
import { operandOf, type Shape } from "../../pipeline/shape.js";
import type { Round } from "../../pipeline/steps.js";
import { directAllgather } from "../allgather/direct.js";
import { pairwiseReduceScatter } from "../reduce-scatter/pairwise.js";

/**
 * Pairwise reduce-scatter, then a direct allgather. One rank computes each piece, so all get the
 * same bits. p rounds and 2n (p - 1) / p bytes sent, with even work at any size.
 */
export function pairwiseAllreduce(shape: Shape): Observable<Round> {
  const piece = block(Store.Output, shape.rank, shape.size);
  return concat(
    pairwiseReduceScatter(shape, operandOf(shape).store, piece),
    directAllgather(shape, piece),
  );
}
