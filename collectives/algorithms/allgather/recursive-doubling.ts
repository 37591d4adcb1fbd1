import { map, type Observable, startWith } from "rxjs";
import { powersOfTwoBelow } from "../../pipeline/operators.js";
import { blocks, type Region, Store } from "../../pipeline/regions.js";
import { contributionOf, type Shape } from "../../pipeline/shape.js";
import { copy, receive, type Round, send } from "../../pipeline/steps.js";

/**
 * Recursive doubling: in round k a rank swaps all that it holds with the rank whose bit k differs.
 * The size must be a power of two; log2 p rounds, (p - 1) blocks sent.
 */
export function recursiveDoublingAllgather(shape: Shape): Observable<Round> {
  const { rank, size } = shape;
  const heldBy = (holder: number, count: number): Region =>
    blocks(Store.Output, holder - (holder % count), count, size);
  return powersOfTwoBelow(size).pipe(
    map((distance) => {
      const peer = rank ^ distance;
      return [send(heldBy(rank, distance), peer), receive(heldBy(peer, distance), peer)];
    }),
    startWith([copy(contributionOf(shape), heldBy(rank, 1))]),
  );
}
