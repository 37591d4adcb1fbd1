import { concat, type Observable } from "rxjs";
import { round } from "../../pipeline/operators.js";
import { block, blocks, type Region, Store } from "../../pipeline/regions.js";
import { type Shape, shareOf } from "../../pipeline/shape.js";
import { copy, receive, type Round, send } from "../../pipeline/steps.js";
import { type Branch, treeOf } from "../../pipeline/tree.js";

/**
 * Binomial scatter: a rank receives its subtree's blocks in `store` and passes each child its
 * part. Blocks of one size; ceil(log2 p) hops, and the root sends (p - 1) blocks.
 */
export function binomialScatter(
  shape: Shape,
  own: Region = shareOf(shape),
  store: Store = shape.rank === shape.root ? Store.Input : Store.Scratch,
): Observable<Round> {
  const { rank, size } = shape;
  const { parent, children } = treeOf(shape);
  if (parent && children.length === 0) return round(receive(own, parent.peer));
  const below = ({ first, count }: Branch): Region => blocks(store, first, count, size);
  return concat(
    round(parent ? receive(below(parent), parent.peer) : []),
    round(
      children.map((child) => send(below(child), child.peer)),
      copy(block(store, rank, size), own),
    ),
  );
}
