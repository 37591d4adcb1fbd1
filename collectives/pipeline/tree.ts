import type { Shape } from "./shape.js";

/** An edge of the tree: the rank at its other end, and the ranks that hang below the edge. */
export interface Branch {
  readonly peer: number;
  readonly first: number;
  readonly count: number;
}

/**
 * A rank's edges in a binomial tree, its children from the largest subtree to the smallest.
 *
 * The ranks are halved again and again, and the leader of a range adopts the first rank of the
 * half that it is not in. Every subtree is thus a run of consecutive ranks whatever the root, so
 * reductions keep rank order and gathered blocks need no rotation.
 */
export function treeOf({ rank, size, root }: Shape): { parent?: Branch; children: Branch[] } {
  const children: Branch[] = [];
  let parent: Branch | undefined;
  let [first, end, leader] = [0, size, root];
  while (end - first > 1) {
    const middle = Math.ceil((first + end) / 2);
    const [farFirst, farEnd] = leader < middle ? [middle, end] : [first, middle];
    const count = farEnd - farFirst;
    if (rank === leader) children.push({ peer: farFirst, first: farFirst, count });
    if (rank >= farFirst && rank < farEnd) {
      parent = { peer: leader, first: farFirst, count };
      leader = farFirst;
    }
    [first, end] = rank < middle ? [first, middle] : [middle, end];
  }
  return { parent, children };
}
