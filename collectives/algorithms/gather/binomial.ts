import { concat, type Observable } from "rxjs";
import { round } from "../../pipeline/operators.js";
import { block, blocks, type Region, Store } from "../../pipeline/regions.js";
import { contributionOf, type Shape } from "../../pipeline/shape.js";
import { copy, receive, type Round, send } from "../../pipeline/steps.js";
import { type Branch, treeOf } from "../../pipeline/tree.js";

/**
 * Binomial gather: a rank collects its subtree's blocks in `store` and passes them up as one
 * message. Blocks of one size; ceil(log2 p) hops, and the root receives (p - 1) blocks.
 */
export function binomialGather(
  shape: Shape,
  own: Region = contributionOf(shape),
  store: Store = shape.rank === shape.root ? Store.Output : Store.Scratch,
): Observable<Round> {
  const { rank, size } = shape;
  const { parent, children } = treeOf(shape);
  if (parent && children.length === 0) return round(send(own, parent.peer));
  const below = ({ first, count }: Branch): Region => blocks(store, first, count, size);
  return concat(
    round(
      copy(own, block(store, rank, size)),
      children.map((child) => receive(below(child), child.peer)),
    ),
    round(parent ? send(below(parent), parent.peer) : []),
  );
}
