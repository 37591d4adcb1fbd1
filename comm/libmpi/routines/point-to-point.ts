/** Sends, receives and probes, and the buffers of buffered sends. */
import { MpiError } from "../../../datatypes/errors.js";
import type { Comm } from "../../comm.js";
import { MatchedMessage } from "../../point-to-point/matched-message.js";
import { PartitionedRequest } from "../../point-to-point/partitioned-request.js";
import { BSEND_OVERHEAD, BUFFER_AUTOMATIC } from "../../point-to-point/send-buffer.js";
import {
  bufferAttach,
  bufferDetach,
  bufferFlush,
  ibufferFlush,
} from "../../point-to-point/thread-buffer.js";
import { type MpiRequest, Phase } from "../../request.js";
import { selfComm } from "../../runtime.js";
import { buffer, input, output, Use } from "../buffers.js";
import { running } from "../call.js";
import { C, HANDLES, Sentinel } from "../constants.js";
import { comms, Handles, type Owner, sessions } from "../handles.js";
import * as K from "../kinds.js";
import type { Integers } from "../memory.js";
import { addRequest, requests } from "../requests.js";
import { type Arguments, DIRECT, type Routine, routine, type Signature } from "../routine.js";
import type { Statuses } from "../status.js";

const SENT = { buf: K.SEND_BUFFER, count: K.COUNT, datatype: K.DATATYPE };
const RECEIVED = { ...SENT, buf: K.BUFFER };
const TO = { dest: K.RANK, tag: K.INT, comm: K.COMM };
const FROM = { source: K.RANK, tag: K.INT, comm: K.COMM };
const REQUEST = { request: K.REQUEST_OUT };
const STATUS = { status: K.STATUS_OUT };

type Buffer = Arguments<typeof SENT>;
const sent = (a: Buffer) => input(a.buf, a.count, a.datatype);
const received = (a: Buffer) => output(a.buf, a.count, a.datatype);

/** Stores the handle of a new request on a communicator. */
export function giveRequest(
  a: { comm: Comm; request: Integers },
  request: MpiRequest<unknown>,
): void {
  a.request.set(addRequest(request, comms.find(a.comm)));
}

/** The blocking, nonblocking and persistent send of one mode. */
function sendsOf(name: string, method: "send" | "ssend" | "bsend" | "rsend"): Routine[] {
  const traits = method === "send" ? DIRECT : undefined;
  const starting = { ...SENT, ...TO, ...REQUEST };
  return [
    routine(name, { ...SENT, ...TO }, (a) => a.comm[method](sent(a), a.dest, a.tag), traits),
    routine(
      `I${method}`,
      starting,
      (a) => giveRequest(a, a.comm[`i${method}`](sent(a), a.dest, a.tag)),
      traits,
    ),
    routine(`${name}_init`, starting, (a) =>
      giveRequest(a, a.comm[`${method}Init`](sent(a), a.dest, a.tag)),
    ),
  ];
}

/** Writes the status of a blocking receive, which even a truncated one has. */
function report(status: Statuses, receive: () => unknown): void {
  try {
    status.write(receive());
  } catch (error) {
    if (error instanceof MpiError && error.status) status.write(error.status);
    throw error;
  }
}

const ENDS = { dest: K.RANK, sendtag: K.INT };
const OTHER_ENDS = { source: K.RANK, recvtag: K.INT, comm: K.COMM };
const EXCHANGE = {
  sendbuf: K.SEND_BUFFER,
  sendcount: K.COUNT,
  sendtype: K.DATATYPE,
  ...ENDS,
  recvbuf: K.BUFFER,
  recvcount: K.COUNT,
  recvtype: K.DATATYPE,
  ...OTHER_ENDS,
};
const REPLACEMENT = { ...RECEIVED, ...ENDS, ...OTHER_ENDS };

function exchangeOf(a: Arguments<typeof EXCHANGE>): Parameters<Comm["sendrecv"]> {
  const send = input(a.sendbuf, a.sendcount, a.sendtype);
  const receive = output(a.recvbuf, a.recvcount, a.recvtype);
  return [send, a.dest, receive, a.source, { sendTag: a.sendtag, recvTag: a.recvtag }];
}

function replacementOf(a: Arguments<typeof REPLACEMENT>): Parameters<Comm["sendrecvReplace"]> {
  return [received(a), a.dest, a.source, { sendTag: a.sendtag, recvTag: a.recvtag }];
}

const { MESSAGE_NULL, MESSAGE_NO_PROC } = HANDLES.Message;
const messages = new Handles<{ message: MatchedMessage; owner: Owner | undefined }>(
  "message",
  "MPI_ERR_REQUEST",
  MESSAGE_NULL,
);
const MESSAGE = { message: K.handleOut("Message") };

function giveMessage(
  a: Arguments<typeof FROM & typeof MESSAGE & typeof STATUS>,
  message: MatchedMessage,
): void {
  const isReal = message.status.source >= 0;
  a.message.set(isReal ? messages.add({ message, owner: comms.find(a.comm) }) : MESSAGE_NO_PROC);
  a.status.write(message.status);
}

function takeMessage(handle: Integers): MatchedMessage {
  const isReal = handle.get() !== MESSAGE_NO_PROC;
  const entry = isReal ? messages.get(handle.get()) : undefined;
  running.call.owner = entry?.owner;
  handle.set(messages.remove(handle.get()));
  return entry?.message ?? new MatchedMessage(selfComm().core, undefined);
}

const PARTITIONS = { partitions: K.INT, count: K.LARGE, datatype: K.DATATYPE };
const PARTITIONED = { request: K.handle("Request") };

function partitioned(handle: number): PartitionedRequest {
  const { request, owner } = requests.get(handle);
  running.call.owner = owner;
  if (request instanceof PartitionedRequest) return request;
  throw new MpiError("MPI_ERR_REQUEST", "the request is not a partitioned one");
}

/** Like `partitioned`, before `listed` partitions are marked ready. A packed copy gets their data. */
function aboutToSend(handle: number, listed: (partition: number) => boolean): PartitionedRequest {
  const request = partitioned(handle);
  const [copy] = requests.get(handle).stagings ?? [];
  if (copy === undefined || !request.channel.sends) return request;
  for (let partition = 0; partition < request.partitions; partition++)
    if (listed(partition)) copy.load(partition, request.partitions);
  return request;
}

function hasArrived(handle: number, partition: number): boolean {
  const request = partitioned(handle);
  if (!request.parrived(partition)) return false;
  if (request.phase === Phase.Active)
    requests.get(handle).stagings?.[0].store(partition, request.partitions);
  return true;
}

/** Where a buffer for buffered sends can be attached. */
type BufferPlace = Pick<Comm, "attachBuffer" | "detachBuffer" | "flushBuffer" | "iflushBuffer">;

const OF_PROCESS: BufferPlace = {
  attachBuffer: bufferAttach,
  detachBuffer: bufferDetach,
  flushBuffer: bufferFlush,
  iflushBuffer: ibufferFlush,
};
const attached = new WeakMap<BufferPlace, { address: number; size: number }>();

/** `nameOf` gives the name of the routine for a verb. `placeOf` also gives the owner of its errors. */
function bufferRoutines<Head extends Signature>(
  nameOf: (verb: string) => string,
  head: Head,
  find: (args: Arguments<Head>) => [BufferPlace, Owner | undefined],
): Routine[] {
  const placeOf = find as (args: object) => ReturnType<typeof find>;
  const first: object = head;
  return [
    routine(nameOf("attach"), { ...first, buffer: K.BUFFER, size: K.COUNT }, (a) => {
      const [place] = placeOf(a);
      const isAutomatic = a.buffer === Sentinel.BufferAutomatic;
      // The engine counts more overhead for each message than the program has allowed for.
      const room = Math.ceil((a.size * BSEND_OVERHEAD) / C.BSEND_OVERHEAD);
      place.attachBuffer(isAutomatic ? BUFFER_AUTOMATIC : room);
      attached.set(place, { address: a.buffer, size: isAutomatic ? 0 : a.size });
    }),
    routine(nameOf("detach"), { ...first, buffer_addr: K.POINTER_OUT, size: K.COUNT_OUT }, (a) => {
      const [place] = placeOf(a);
      const { address = 0, size = 0 } = attached.get(place) ?? {};
      if (attached.delete(place)) place.detachBuffer();
      // Fortran passes the buffer itself, which may be too short for an address.
      if (!running.call.isFortran) a.buffer_addr.set(address);
      a.size.set(a.size.holds(size) ? size : C.UNDEFINED);
    }),
    routine(nameOf("flush"), { ...first }, (a) => placeOf(a)[0].flushBuffer()),
    routine(nameOf("iflush"), { ...first, ...REQUEST }, (a) => {
      const [place, owner] = placeOf(a);
      a.request.set(addRequest(place.iflushBuffer(), owner));
    }),
  ];
}

export const POINT_TO_POINT = [
  ...sendsOf("Send", "send"),
  ...sendsOf("Ssend", "ssend"),
  ...sendsOf("Bsend", "bsend"),
  ...sendsOf("Rsend", "rsend"),
  routine(
    "Recv",
    { ...RECEIVED, ...FROM, ...STATUS },
    (a) => report(a.status, () => a.comm.recv(received(a), a.source, a.tag)),
    DIRECT,
  ),
  routine(
    "Irecv",
    { ...RECEIVED, ...FROM, ...REQUEST },
    (a) => giveRequest(a, a.comm.irecv(received(a), a.source, a.tag)),
    DIRECT,
  ),
  routine("Recv_init", { ...RECEIVED, ...FROM, ...REQUEST }, (a) =>
    giveRequest(a, a.comm.recvInit(received(a), a.source, a.tag)),
  ),
  routine(
    "Sendrecv",
    { ...EXCHANGE, ...STATUS },
    (a) => report(a.status, () => a.comm.sendrecv(...exchangeOf(a))),
    DIRECT,
  ),
  routine("Sendrecv_replace", { ...REPLACEMENT, ...STATUS }, (a) =>
    report(a.status, () => a.comm.sendrecvReplace(...replacementOf(a))),
  ),
  routine("Isendrecv", { ...EXCHANGE, ...REQUEST }, (a) =>
    giveRequest(a, a.comm.isendrecv(...exchangeOf(a))),
  ),
  routine("Isendrecv_replace", { ...REPLACEMENT, ...REQUEST }, (a) =>
    giveRequest(a, a.comm.isendrecvReplace(...replacementOf(a))),
  ),

  routine("Probe", { ...FROM, ...STATUS }, (a) => a.status.write(a.comm.probe(a.source, a.tag))),
  routine("Iprobe", { ...FROM, flag: K.FLAG_OUT, ...STATUS }, (a) => {
    const status = a.comm.iprobe(a.source, a.tag);
    a.flag.set(status !== undefined);
    if (status) a.status.write(status);
  }),
  routine("Mprobe", { ...FROM, ...MESSAGE, ...STATUS }, (a) =>
    giveMessage(a, a.comm.mprobe(a.source, a.tag)),
  ),
  routine("Improbe", { ...FROM, flag: K.FLAG_OUT, ...MESSAGE, ...STATUS }, (a) => {
    const message = a.comm.improbe(a.source, a.tag);
    a.flag.set(message !== undefined);
    if (message) giveMessage(a, message);
    else a.message.set(MESSAGE_NULL);
  }),
  routine("Mrecv", { ...RECEIVED, ...MESSAGE, ...STATUS }, (a) => {
    const data = received(a);
    report(a.status, () => takeMessage(a.message).recv(data));
  }),
  routine("Imrecv", { ...RECEIVED, ...MESSAGE, ...REQUEST }, (a) => {
    const data = received(a);
    a.request.set(addRequest(takeMessage(a.message).irecv(data), running.call.owner));
  }),

  routine(
    "Psend_init",
    { buf: K.SEND_BUFFER, ...PARTITIONS, ...TO, info: K.HINTS, ...REQUEST },
    (a) => {
      const data = buffer(a.buf, a.partitions * a.count, a.datatype, Use.Reads);
      giveRequest(a, a.comm.psendInit(data, a.partitions, a.dest, a.tag));
    },
  ),
  routine(
    "Precv_init",
    { buf: K.BUFFER, ...PARTITIONS, ...FROM, info: K.HINTS, ...REQUEST },
    (a) => {
      const data = buffer(a.buf, a.partitions * a.count, a.datatype, Use.Writes);
      giveRequest(a, a.comm.precvInit(data, a.partitions, a.source, a.tag));
    },
  ),
  routine("Pready", { partition: K.INT, ...PARTITIONED }, (a) =>
    aboutToSend(a.request, (each) => each === a.partition).pready(a.partition),
  ),
  routine("Pready_range", { partition_low: K.INT, partition_high: K.INT, ...PARTITIONED }, (a) =>
    aboutToSend(
      a.request,
      (each) => each >= a.partition_low && each <= a.partition_high,
    ).preadyRange(a.partition_low, a.partition_high),
  ),
  routine("Pready_list", { length: K.INT, array_of_partitions: K.INTS, ...PARTITIONED }, (a) => {
    const list = a.array_of_partitions.read(a.length);
    aboutToSend(a.request, (each) => list.includes(each)).preadyList(list);
  }),
  routine("Parrived", { ...PARTITIONED, partition: K.INT, flag: K.FLAG_OUT }, (a) =>
    a.flag.set(a.request === requests.nullHandle || hasArrived(a.request, a.partition)),
  ),

  ...bufferRoutines(
    (verb) => `Buffer_${verb}`,
    {},
    () => [OF_PROCESS, undefined],
  ),
  ...bufferRoutines(
    (verb) => `Comm_${verb}_buffer`,
    { comm: K.COMM },
    (a) => [a.comm, comms.find(a.comm)],
  ),
  ...bufferRoutines(
    (verb) => `Session_${verb}_buffer`,
    { session: K.SESSION },
    (a) => [a.session, sessions.find(a.session)],
  ),
];
