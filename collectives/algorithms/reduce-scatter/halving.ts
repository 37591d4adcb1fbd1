import { concat, map, type Observable } from "rxjs";
import { among, powersOfTwoBelow, round, when } from "../../pipeline/operators.js";
import { pairingOf } from "../../pipeline/pairing.js";
import { block, blocks, type Region, Store, whole } from "../../pipeline/regions.js";
import type { Shape } from "../../pipeline/shape.js";
import { combine, copy, receive, type Round, send } from "../../pipeline/steps.js";

/**
 * Recursive halving: each round a rank gives half of its blocks to a partner, and combines the
 * partner's copy of the other half in `work`. Commutative operators; floor(log2 p) rounds and under
 * n bytes sent, plus two rounds and n bytes when p is not a power of two.
 */
export function halvingReduceScatter(
  shape: Shape,
  operand: Store,
  into: Region,
  work: Store = Store.Scratch,
): Observable<Round> {
  const { rank, size } = shape;
  if (size === 1) return round(copy(whole(operand), into));
  const { active, retires, standsIn } = pairingOf(shape);
  if (retires) return concat(round(send(whole(operand), rank + 1)), round(receive(into, rank + 1)));

  /** The blocks of the ranks that the `count` active ranks around `member` stand for. */
  const share = (store: Store, member: number, count: number): Region => {
    const lowest = member - (member % count);
    const first = lowest === 0 ? 0 : active[lowest - 1] + 1;
    return blocks(store, first, active[lowest + count - 1] + 1 - first, size);
  };
  const halve = (group: Shape): Observable<Round> =>
    powersOfTwoBelow(group.size).pipe(
      map((power, turn) => {
        const half = group.size / (2 * power);
        const peer = group.rank ^ half;
        const held = turn === 0 && !standsIn ? operand : work;
        const target = half === 1 && !standsIn ? into : share(work, group.rank, half);
        return [
          send(share(held, peer, half), peer),
          combine(share(held, group.rank, half), target, peer, peer < group.rank),
        ];
      }),
    );

  return concat(
    when(standsIn, round(combine(whole(operand), whole(work), rank - 1, true))),
    among(active, shape, halve),
    when(
      standsIn,
      round(send(block(work, rank - 1, size), rank - 1), copy(block(work, rank, size), into)),
    ),
  );
}
