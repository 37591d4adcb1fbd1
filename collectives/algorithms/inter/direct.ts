import type { Observable } from "rxjs";
import { acrossGroups, indices, round } from "../../pipeline/operators.js";
import { block, INPUT, type Region, Store } from "../../pipeline/regions.js";
import type { Shape } from "../../pipeline/shape.js";
import { receive, type Round, send } from "../../pipeline/steps.js";

/** One round in which every rank exchanges a block with every rank of the other group. */
const exchange = ({ remoteSize }: Shape, outgoing: (peer: number) => Region): Observable<Round> =>
  round(
    indices(0, remoteSize).flatMap((peer) => [
      send(outgoing(peer), peer),
      receive(block(Store.Output, peer, remoteSize), peer),
    ]),
  ).pipe(acrossGroups());

/** Sends the same block to every remote rank. */
export const interAllgather = (shape: Shape): Observable<Round> => exchange(shape, () => INPUT);

/** Sends each remote rank a block of its own. */
export const interAlltoall = (shape: Shape): Observable<Round> =>
  exchange(shape, (peer) => block(Store.Input, peer, shape.remoteSize));
