/** Implements `joinComm`. The two ranks use their socket to agree on a port, and connect there. */
import { readSync, writeSync } from "node:fs";
import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { nameOf } from "../../actors/transport/foreign-ranks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import type { Intercomm } from "../intercomm.js";
import { selfComm } from "../runtime.js";
import { closePort, openPort } from "./ports.js";
import { ask, DEFAULT_TIMEOUT } from "./services.js";

/** A message on the socket is this marker, a 16-bit length, and that many bytes of JSON. */
const MARK = Buffer.from("actor-mpi/join\n");
const HEAD_BYTES = MARK.length + 2;
const CLOSED = "the socket was closed before the other end had joined";
const CODE = "MPI_ERR_PORT";

/** Reads exactly `bytes` bytes, so that later data stays in the socket for the program. */
function read(socket: Duplex, bytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      clearTimeout(timer);
      socket.off("readable", tryRead).off("end", closed).off("close", closed).off("error", closed);
    };
    const fail = (problem: string): void => {
      stop();
      reject(new MpiError(CODE, problem));
    };
    const closed = (): void => fail(CLOSED);
    const tryRead = (): void => {
      const chunk: Buffer | null = socket.read(bytes);
      if (chunk === null) return;
      if (chunk.length < bytes) return closed();
      stop();
      resolve(chunk);
    };
    const late = `the other end did not join within ${DEFAULT_TIMEOUT} ms`;
    const timer = setTimeout(fail, DEFAULT_TIMEOUT, late);
    socket.on("readable", tryRead).on("end", closed).on("close", closed).on("error", closed);
    if (socket.readable) tryRead();
    else closed();
  });
}

/** What the two ends tell each other. */
interface Greeting {
  name?: string;
  stack?: string;
  port?: string;
}

function encode(message: Greeting): Buffer {
  const body = Buffer.from(JSON.stringify(message));
  const head = Buffer.concat([MARK], HEAD_BYTES);
  head.writeUInt16BE(body.length, MARK.length);
  return Buffer.concat([head, body]);
}

function bodyBytes(head: Buffer): number {
  if (MARK.equals(head.subarray(0, MARK.length))) return head.readUInt16BE(MARK.length);
  throw notJoining();
}

function decode(body: Buffer): Greeting {
  try {
    return JSON.parse(body.toString()) ?? {};
  } catch {
    throw notJoining();
  }
}

function notJoining(): MpiError {
  return new MpiError(CODE, "the other end of the socket did not call joinComm");
}

async function swap(socket: Duplex, message: Greeting): Promise<Greeting> {
  // The caller may block this thread next, so the write must finish before this function returns.
  const written = new Promise((resolve) => socket.write(encode(message), resolve));
  const body = await read(socket, bodyBytes(await read(socket, HEAD_BYTES)));
  await written;
  return decode(body);
}

/**
 * The steps of a join. It yields each message to send, and gets the other end's. `address` is the
 * socket's own, if that is known.
 */
function* joinSteps(address: string | undefined): Generator<Greeting, Intercomm, Greeting> {
  const self = selfComm();
  const { scheduler, members } = self.core;
  const name = nameOf(scheduler.transports.foreignRanks.cardOf(members[0]));
  const { stack } = ask(scheduler, CODE, "location", null);
  const other = yield { name, stack };
  if (other.name === name) throw new MpiError(CODE, "both ends of the socket are the same rank");
  const options = { timeout: DEFAULT_TIMEOUT };
  if (other.name! < name) return self.connect((yield {}).port!, options);
  // The port listens on the socket's local address, which the other end is known to reach. A
  // loopback address may belong to a tunnel, so in that case the port is not limited to it.
  const subnet = address === undefined || /^127\.|^::1$/.test(address) || address;
  const port = openPort({ network: other.stack !== stack && subnet });
  try {
    yield { port };
    return self.accept(port, options);
  } finally {
    closePort(port);
  }
}

/**
 * Returns an intercommunicator between this rank and the rank at the other end of a connected
 * socket, which must call `joinComm` too. Do not read or write the socket during the call.
 *
 * The socket is used only to set up the connection. It stays open for the program's own use.
 */
export async function joinComm(socket: Duplex): Promise<Intercomm> {
  if (!(socket instanceof Duplex) || !socket.writable)
    throw new MpiError("MPI_ERR_ARG", `expected an open socket, not ${quote(socket)}`);
  if (socket.readableEncoding !== null || socket.listenerCount("data") > 0)
    throw new MpiError("MPI_ERR_ARG", "the socket must have no encoding and no data listener");
  const steps = joinSteps((socket as Socket).localAddress?.replace(/^::ffff:/, ""));
  try {
    let step = steps.next();
    while (!step.done) step = steps.next(await swap(socket, step.value));
    return step.value;
  } finally {
    steps.return(undefined!);
  }
}

/** Reads or writes all of `buffer`. If the socket does not block, this tries each millisecond. */
function moveAll(
  move: (descriptor: number, buffer: Buffer) => number,
  descriptor: number,
  buffer: Buffer,
): Buffer {
  for (let moved = 0; moved < buffer.length;) {
    try {
      const count = move(descriptor, buffer.subarray(moved));
      if (count === 0) throw new MpiError(CODE, CLOSED);
      moved += count;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
  return buffer;
}

/** Like `joinComm`, for the socket of a C program. */
export function joinDescriptor(descriptor: number): Intercomm {
  const readAll = (bytes: number): Buffer => moveAll(readSync, descriptor, Buffer.alloc(bytes));
  const steps = joinSteps(undefined);
  try {
    let step = steps.next();
    while (!step.done) {
      moveAll(writeSync, descriptor, encode(step.value));
      step = steps.next(decode(readAll(bodyBytes(readAll(HEAD_BYTES)))));
    }
    return step.value;
  } catch (cause) {
    if (cause instanceof MpiError) throw cause;
    throw new MpiError(CODE, `cannot use the socket: ${(cause as Error).message}`, { cause });
  } finally {
    steps.return(undefined!);
  }
}
