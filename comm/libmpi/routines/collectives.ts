/** The collectives, each in its blocking, nonblocking and persistent form. */
import { ROOT } from "../../../collectives/pipeline/shape.js";
import { MpiError } from "../../../datatypes/errors.js";
import { IN_PLACE, type InPlace, type VaryingData } from "../../collectives/buffers.js";
import type { Comm } from "../../comm.js";
import type { MpiRequest } from "../../request.js";
import type { CartComm } from "../../topology/cart-comm.js";
import { buffer, checkDistinct, type Described, input, output, Use, varying } from "../buffers.js";
import { DATATYPES, Sentinel } from "../constants.js";
import * as K from "../kinds.js";
import type { Integers } from "../memory.js";
import {
  type Arguments,
  DIRECT,
  type Routine,
  routine,
  type Signature,
  type Traits,
} from "../routine.js";
import { opOf } from "./operators.js";
import { giveRequest } from "./point-to-point.js";
import { degreesOf } from "./topologies.js";

type Method = {
  [Name in keyof CartComm & string]: `${Name}Init` extends keyof CartComm ? Name : never;
}[keyof CartComm & string];

/** `argumentsOf` gives the arguments of the engine's `method`. `traits` are the blocking form's. */
function collective<Name extends Method, Given extends Signature>(
  name: string,
  method: Name,
  given: Given,
  argumentsOf: (args: Arguments<Given> & { comm: Comm }) => Parameters<CartComm[Name]>,
  traits?: Traits,
): Routine[] {
  const parameters = { ...(given as object), comm: K.COMM };
  const invoke = (a: { comm: Comm }, form: string): MpiRequest<void> => {
    const args = argumentsOf(a as never);
    return (a.comm as unknown as Record<string, (...all: unknown[]) => never>)[form](...args);
  };
  const [nonblocking, persistent] = [`i${method}`, `${method}Init`];
  const request = K.REQUEST_OUT;
  return [
    routine(name, parameters, (a) => invoke(a, method), traits),
    routine(`I${name.toLowerCase()}`, { ...parameters, request }, (a) =>
      giveRequest(a, invoke(a, nonblocking)),
    ),
    routine(`${name}_init`, { ...parameters, info: K.HINTS, request }, (a) =>
      giveRequest(a, invoke(a, persistent)),
    ),
  ];
}

const SEND = { sendbuf: K.SEND_BUFFER, sendcount: K.COUNT, sendtype: K.DATATYPE };
const RECEIVE = { recvbuf: K.BUFFER, recvcount: K.COUNT, recvtype: K.DATATYPE };
const SEND_V = {
  sendbuf: K.SEND_BUFFER,
  sendcounts: K.COUNTS,
  sdispls: K.DISPLACEMENTS,
  sendtype: K.DATATYPE,
};
const RECEIVE_V = {
  recvbuf: K.BUFFER,
  recvcounts: K.COUNTS,
  rdispls: K.DISPLACEMENTS,
  recvtype: K.DATATYPE,
};
/** The v collectives with one list of displacements call it `displs`. */
const SCATTERED = {
  sendbuf: K.SEND_BUFFER,
  sendcounts: K.COUNTS,
  displs: K.DISPLACEMENTS,
  sendtype: K.DATATYPE,
};
const GATHERED = {
  recvbuf: K.BUFFER,
  recvcounts: K.COUNTS,
  displs: K.DISPLACEMENTS,
  recvtype: K.DATATYPE,
};
const BUFFERS = { sendbuf: K.SEND_BUFFER, recvbuf: K.BUFFER };
const OPERATION = { datatype: K.DATATYPE, op: K.OP };
const REDUCTION = { ...BUFFERS, count: K.COUNT, ...OPERATION };
const ROOTED = { root: K.RANK };

function eachOwnType(displacements: K.Kind<Integers>) {
  const types = K.handles("Datatype");
  return {
    sendbuf: K.SEND_BUFFER,
    sendcounts: K.COUNTS,
    sdispls: displacements,
    sendtypes: types,
    recvbuf: K.BUFFER,
    recvcounts: K.COUNTS,
    rdispls: displacements,
    recvtypes: types,
  };
}

type Rooted = { comm: Comm; root: number };
const peersOf = (comm: Comm): number => comm.core.route.endpoints.length;
const isRoot = ({ comm, root }: Rooted): boolean =>
  comm.isInter ? root === ROOT : root === comm.rank;
/** Whether the rank sends to the root or receives from it. In the root's own group, no rank does. */
const takesPart = ({ comm, root }: Rooted): boolean => !comm.isInter || root >= 0;

const sent = (a: Arguments<typeof SEND>, blocks = 1): Described =>
  input(a.sendbuf, a.sendcount * blocks, a.sendtype);
const received = (a: Arguments<typeof RECEIVE>, blocks = 1): Described =>
  output(a.recvbuf, a.recvcount * blocks, a.recvtype);
const unlessInPlace = <T>(address: number, describe: () => T): T | InPlace =>
  address === Sentinel.InPlace ? IN_PLACE : describe();

function blocks(
  address: number,
  counts: Integers,
  displacements: Integers,
  type: number,
  count: number,
): VaryingData {
  return varying(address, counts.read(count), displacements.read(count), type);
}
const gathered = (a: Arguments<typeof GATHERED>, count: number): VaryingData =>
  blocks(a.recvbuf, a.recvcounts, a.displs, a.recvtype, count);
const sentBlocks = (a: Arguments<typeof SEND_V>, count: number): VaryingData =>
  blocks(a.sendbuf, a.sendcounts, a.sdispls, a.sendtype, count);
const receivedBlocks = (a: Arguments<typeof RECEIVE_V>, count: number): VaryingData =>
  blocks(a.recvbuf, a.recvcounts, a.rdispls, a.recvtype, count);

/** The blocks of a w collective. An empty one may have any datatype. */
function typedBlocks(
  a: Arguments<ReturnType<typeof eachOwnType>>,
  count: number,
  use: Use,
): Described[] {
  const [address, counts, offsets, types] =
    use === Use.Reads
      ? [a.sendbuf, a.sendcounts, a.sdispls, a.sendtypes]
      : [a.recvbuf, a.recvcounts, a.rdispls, a.recvtypes];
  return counts
    .read(count)
    .map((items, index) =>
      items === 0
        ? buffer(0, 0, DATATYPES.BYTE[0], use)
        : buffer(address + offsets.get(index), items, types.get(index), use),
    );
}

type Reduction = Arguments<typeof BUFFERS & typeof OPERATION>;

/** The arguments of a reduction of `total` items, of which this rank gets `own`. */
function reduction(
  a: Reduction,
  total: number,
  own = total,
): [Described | InPlace, Described, ReturnType<typeof opOf>] {
  const send = unlessInPlace(a.sendbuf, () => input(a.sendbuf, total, a.datatype));
  return [
    send,
    output(a.recvbuf, send === IN_PLACE ? total : own, a.datatype),
    opOf(a.op, a.datatype),
  ];
}

/**
 * Returns the two buffers of a gather or scatter, or throws if the rank's `own` block is its block in
 * `all`. The engine finds that mistake in the other collectives.
 */
function apart<Own extends Described | InPlace | null, All extends Described | VaryingData | null>(
  { rank, size, isInter }: Comm,
  own: Own,
  all: All,
): [Own, All] {
  if (isInter || own === IN_PLACE || own === null || all === null) return [own, all];
  const { data, type, count, offset } = own as Described;
  if (data !== all.data || type !== all.type || count * type.size <= 0) return [own, all];
  const [origin, items] =
    "counts" in all
      ? [all.origin!, all.displacements![rank]]
      : [all.offset, (rank * all.count) / size];
  if ((offset - origin) * data.BYTES_PER_ELEMENT !== items * type.extent) return [own, all];
  throw new MpiError("MPI_ERR_BUFFER", "the rank's own block is in both buffers: use MPI_IN_PLACE");
}

/** The arguments of a gather. `all` describes the root's buffer. */
function gathering<All extends Described | VaryingData>(
  a: Rooted & Arguments<typeof SEND>,
  all: () => All,
): [Described | InPlace | null, All | null, number] {
  const own = takesPart(a) ? unlessInPlace(a.sendbuf, () => sent(a)) : null;
  return [...apart(a.comm, own, isRoot(a) ? all() : null), a.root];
}

/** The arguments of a scatter. `all` describes the root's buffer. */
function scattering<All extends Described | VaryingData>(
  a: Rooted & Arguments<typeof RECEIVE>,
  all: () => All,
): [All | null, Described | InPlace | null, number] {
  const own = takesPart(a) ? unlessInPlace(a.recvbuf, () => received(a)) : null;
  return [apart(a.comm, own, isRoot(a) ? all() : null)[1], own, a.root];
}

function neighborsOf(comm: Comm): { sources: number; destinations: number } {
  const degrees = degreesOf(comm);
  if (degrees !== undefined) return degrees;
  throw new MpiError("MPI_ERR_TOPOLOGY", "the communicator has no topology");
}

export const COLLECTIVES = [
  collective("Barrier", "barrier", {}, () => [], DIRECT),
  collective(
    "Bcast",
    "bcast",
    { buffer: K.BUFFER, count: K.COUNT, datatype: K.DATATYPE, ...ROOTED },
    (a) => [
      isRoot(a)
        ? input(a.buffer, a.count, a.datatype)
        : takesPart(a)
          ? output(a.buffer, a.count, a.datatype)
          : null,
      a.root,
    ],
    DIRECT,
  ),
  collective(
    "Gather",
    "gather",
    { ...SEND, ...RECEIVE, ...ROOTED },
    (a) => gathering(a, () => received(a, peersOf(a.comm))),
    DIRECT,
  ),
  collective("Gatherv", "gatherv", { ...SEND, ...GATHERED, ...ROOTED }, (a) =>
    gathering(a, () => gathered(a, peersOf(a.comm))),
  ),
  collective(
    "Scatter",
    "scatter",
    { ...SEND, ...RECEIVE, ...ROOTED },
    (a) => scattering(a, () => sent(a, peersOf(a.comm))),
    DIRECT,
  ),
  collective("Scatterv", "scatterv", { ...SCATTERED, ...RECEIVE, ...ROOTED }, (a) =>
    scattering(a, () => sentBlocks({ ...a, sdispls: a.displs }, peersOf(a.comm))),
  ),
  collective(
    "Allgather",
    "allgather",
    { ...SEND, ...RECEIVE },
    (a) =>
      apart(
        a.comm,
        unlessInPlace(a.sendbuf, () => sent(a)),
        received(a, peersOf(a.comm)),
      ),
    DIRECT,
  ),
  collective("Allgatherv", "allgatherv", { ...SEND, ...GATHERED }, (a) =>
    apart(
      a.comm,
      unlessInPlace(a.sendbuf, () => sent(a)),
      gathered(a, peersOf(a.comm)),
    ),
  ),
  collective(
    "Alltoall",
    "alltoall",
    { ...SEND, ...RECEIVE },
    (a) => [unlessInPlace(a.sendbuf, () => sent(a, peersOf(a.comm))), received(a, peersOf(a.comm))],
    DIRECT,
  ),
  collective("Alltoallv", "alltoallv", { ...SEND_V, ...RECEIVE_V }, (a) => [
    unlessInPlace(a.sendbuf, () => sentBlocks(a, peersOf(a.comm))),
    receivedBlocks(a, peersOf(a.comm)),
  ]),
  collective("Alltoallw", "alltoallw", eachOwnType(K.DISPLACEMENTS), (a) => [
    unlessInPlace(a.sendbuf, () => typedBlocks(a, peersOf(a.comm), Use.Reads)),
    typedBlocks(a, peersOf(a.comm), Use.Writes),
  ]),

  collective(
    "Reduce",
    "reduce",
    { ...REDUCTION, ...ROOTED },
    (a) => [
      takesPart(a) ? unlessInPlace(a.sendbuf, () => input(a.sendbuf, a.count, a.datatype)) : null,
      isRoot(a) ? output(a.recvbuf, a.count, a.datatype) : null,
      opOf(a.op, a.datatype),
      a.root,
    ],
    DIRECT,
  ),
  collective("Allreduce", "allreduce", REDUCTION, (a) => reduction(a, a.count), DIRECT),
  collective("Scan", "scan", REDUCTION, (a) => reduction(a, a.count)),
  collective("Exscan", "exscan", REDUCTION, (a) => {
    if (a.comm.rank > 0 || a.sendbuf === Sentinel.InPlace) return reduction(a, a.count);
    // Rank 0 has no result, but must fail like the others.
    checkDistinct(a.sendbuf, a.recvbuf, a.count);
    return [input(a.sendbuf, a.count, a.datatype), null, opOf(a.op, a.datatype)];
  }),
  collective(
    "Reduce_scatter_block",
    "reduceScatterBlock",
    { ...BUFFERS, recvcount: K.COUNT, ...OPERATION },
    (a) => reduction(a, a.recvcount * a.comm.size, a.recvcount),
  ),
  collective(
    "Reduce_scatter",
    "reduceScatter",
    { ...BUFFERS, recvcounts: K.COUNTS, ...OPERATION },
    (a) => {
      const counts = a.recvcounts.read(a.comm.size);
      const [send, receive, op] = reduction(
        a,
        counts.reduce((sum, count) => sum + count),
        counts[a.comm.rank],
      );
      return [send, receive, counts, op];
    },
  ),

  collective("Neighbor_allgather", "neighborAllgather", { ...SEND, ...RECEIVE }, (a) => [
    sent(a),
    received(a, neighborsOf(a.comm).sources),
  ]),
  collective("Neighbor_allgatherv", "neighborAllgatherv", { ...SEND, ...GATHERED }, (a) => [
    sent(a),
    gathered(a, neighborsOf(a.comm).sources),
  ]),
  collective("Neighbor_alltoall", "neighborAlltoall", { ...SEND, ...RECEIVE }, (a) => {
    const { sources, destinations } = neighborsOf(a.comm);
    return [sent(a, destinations), received(a, sources)];
  }),
  collective("Neighbor_alltoallv", "neighborAlltoallv", { ...SEND_V, ...RECEIVE_V }, (a) => {
    const { sources, destinations } = neighborsOf(a.comm);
    return [sentBlocks(a, destinations), receivedBlocks(a, sources)];
  }),
  collective("Neighbor_alltoallw", "neighborAlltoallw", eachOwnType(K.AINTS), (a) => {
    const { sources, destinations } = neighborsOf(a.comm);
    return [typedBlocks(a, destinations, Use.Reads), typedBlocks(a, sources, Use.Writes)];
  }),
].flat();
