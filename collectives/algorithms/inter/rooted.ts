import { concat, EMPTY, type Observable } from "rxjs";
import { acrossGroups, indices, round, when } from "../../pipeline/operators.js";
import { block, INPUT, OUTPUT, SPARE, Store } from "../../pipeline/regions.js";
import { type Pipeline, ROOT, type Shape } from "../../pipeline/shape.js";
import { receive, type Round, send, type Step } from "../../pipeline/steps.js";
import { binomialBcast } from "../bcast/binomial.js";
import { binomialReduce } from "../reduce/binomial.js";

/** One round with every rank of the remote group. */
const withEachRemote = ({ remoteSize }: Shape, move: (peer: number) => Step): Observable<Round> =>
  round(indices(0, remoteSize).map(move)).pipe(acrossGroups());

const remotely = (move: Step): Observable<Round> => round(move).pipe(acrossGroups());

/** Picks the root's part, the other group's part, or nothing for the root's own group. */
function byRole(
  shape: Shape,
  atRoot: () => Observable<Round>,
  opposite: Pipeline,
): Observable<Round> {
  if (shape.root === ROOT) return atRoot();
  return shape.root < 0 ? EMPTY : opposite({ ...shape, root: 0 });
}

/** The root sends to rank 0 of the other group, which broadcasts there. */
export const interBcast = (shape: Shape): Observable<Round> =>
  byRole(
    shape,
    () => remotely(send(OUTPUT, 0)),
    (group) =>
      concat(when(group.rank === 0, remotely(receive(OUTPUT, shape.root))), binomialBcast(group)),
  );

/** The other group reduces to its rank 0, which sends to the root. */
export const interReduce = (shape: Shape): Observable<Round> =>
  byRole(
    shape,
    () => remotely(receive(OUTPUT, 0)),
    (group) =>
      concat(
        binomialReduce(group, INPUT, SPARE),
        when(group.rank === 0, remotely(send(SPARE, shape.root))),
      ),
  );

/** Every rank of the other group sends straight to the root. */
export const interGather = (shape: Shape): Observable<Round> =>
  byRole(
    shape,
    () =>
      withEachRemote(shape, (peer) => receive(block(Store.Output, peer, shape.remoteSize), peer)),
    () => remotely(send(INPUT, shape.root)),
  );

/** The root sends straight to every rank of the other group. */
export const interScatter = (shape: Shape): Observable<Round> =>
  byRole(
    shape,
    () => withEachRemote(shape, (peer) => send(block(Store.Input, peer, shape.remoteSize), peer)),
    () => remotely(receive(OUTPUT, shape.root)),
  );
