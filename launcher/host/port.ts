/**
 * An MPI port, and the client's side of connecting to one. The client proves that it knows the
 * secret in the port's name, and then waits in a queue. An accept sends it a greeting, which the
 * client answers to show that it has not given up meanwhile.
 */
import type { Socket } from "node:net";
import { hostname } from "node:os";
import { MessageReader } from "../control/message-reader.js";
import { streamWire } from "../control/stream-wire.js";
import { Deferred, within } from "../job/timing.js";
import { makeSecret } from "../network/handshake.js";
import { Listener } from "../network/listener.js";
import { reach } from "../network/reach.js";
import { keptHostName, nameOfPort, parsePortName } from "./port-name.js";

const IDENTITY = "port";
const GREETING_MILLISECONDS = 10_000;

function readerOver(socket: Socket): MessageReader {
  const wire = streamWire(socket, socket);
  // The other end may be gone and never close its half, so destroy the socket once this half is
  // closed.
  socket.once("finish", () => socket.destroy());
  return new MessageReader(wire);
}

/** Listens for clients, and queues them in the order of their arrival. */
export class Port {
  private readonly secret = makeSecret();
  private readonly listener = new Listener<null>(
    { secret: this.secret, identity: IDENTITY },
    (call, socket) => call.reply() && this.enqueue(readerOver(socket)),
  );
  private callers: MessageReader[] = [];
  private changed = new Deferred();
  private closed = false;

  /** Listens on a local socket, and on any network `addresses`. Returns the port's name. */
  async open(addresses: string[]): Promise<string> {
    const { listener, secret } = this;
    if (addresses.length > 0) await listener.listen(addresses);
    await listener.listenLocally();
    return nameOfPort({ host: hostname(), secret, candidates: listener.candidates });
  }

  /** Returns the connection to the client that has waited longest. */
  async accept(milliseconds: number): Promise<MessageReader> {
    const deadline = performance.now() + milliseconds;
    for (;;) {
      if (this.closed) throw new Error("the port was closed");
      const connection = this.callers.shift();
      if (connection === undefined) {
        if (await within(Math.max(deadline - performance.now(), 0), this.changed.promise)) continue;
        throw new Error(`nobody connected within ${milliseconds} ms`);
      }
      connection.send(null);
      try {
        await connection.receive(GREETING_MILLISECONDS);
        return connection;
      } catch {
        connection.close();
      }
    }
  }

  close(): void {
    this.closed = true;
    this.listener.close();
    for (const connection of this.callers.splice(0)) connection.close();
    this.changed.resolve();
  }

  private enqueue(connection: MessageReader): void {
    if (this.closed) return connection.close();
    this.callers = [...this.callers.filter(({ closed }) => closed === undefined), connection];
    this.changed.resolve();
    this.changed = new Deferred();
  }
}

/** Connects to the port `name`. Returns the connection once the port's owner has accepted it. */
export async function callPort(name: string, milliseconds: number): Promise<MessageReader> {
  const { host, secret, candidates } = parsePortName(name);
  const deadline = performance.now() + milliseconds;
  const late = `the port on ${host} did not accept within ${milliseconds} ms`;
  const cancel = new AbortController();
  const reached = reach(candidates, { secret, identity: IDENTITY }, null, cancel.signal).then(
    ({ socket }) => readerOver(socket),
    (error: Error) => {
      const isPrivate =
        host !== keptHostName(hostname()) && candidates.every((each) => "path" in each);
      const advice = isPrivate ? "it was opened without { network: true }" : "it may be closed";
      throw new Error(`cannot reach the port on ${host} (${error.message}): ${advice}`);
    },
  );
  if (!(await within(milliseconds, reached))) {
    cancel.abort();
    reached.then((connection) => connection.close()).catch(() => {});
    throw new Error(late);
  }
  const connection = await reached;
  try {
    await connection.receive(Math.max(deadline - performance.now(), 0));
  } catch {
    const message = connection.closed ? `the port on ${host} was closed before it accepted` : late;
    connection.close();
    throw new Error(message);
  }
  connection.send(null);
  return connection;
}
