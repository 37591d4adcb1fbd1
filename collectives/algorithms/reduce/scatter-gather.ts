import { concat, type Observable } from "rxjs";
import { block, Store } from "../../pipeline/regions.js";
import { operandOf, type Shape } from "../../pipeline/shape.js";
import type { Round } from "../../pipeline/steps.js";
import { binomialGather } from "../gather/binomial.js";
import { halvingReduceScatter } from "../reduce-scatter/halving.js";

/**
 * Reduce for long vectors: reduce-scatter by recursive halving, then gather the pieces up a
 * binomial tree. Commutative operators; about 2 log2 p hops, and the root receives about 2n bytes.
 */
export function scatterGatherReduce(shape: Shape): Observable<Round> {
  const store = shape.rank === shape.root ? Store.Output : Store.Scratch;
  const piece = block(store, shape.rank, shape.size);
  return concat(
    halvingReduceScatter(shape, operandOf(shape).store, piece, store),
    binomialGather(shape, piece, store),
  );
}
