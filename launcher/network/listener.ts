/** Accepts connections from callers that know the secret, and drops all others. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { hostname } from "node:os";
import { NetworkError } from "./addresses.js";
import { answer, type Call, type HandshakeTerms, VersionError } from "./handshake.js";
import type { Candidate } from "./reach.js";

/**
 * With this many unauthenticated connections, a new one evicts the oldest, provided that the oldest
 * has been open for `EVICTION_AGE_MILLISECONDS`.
 */
const MOST_UNAUTHENTICATED = 256;
const EVICTION_AGE_MILLISECONDS = 5000;
const BACKLOG = 4096;

/** The path of a local socket. It fills the address, since versions of Node pad a shorter one differently. */
export function localSocketPath(number: Buffer): string {
  return `\0actor-mpi-${number.toString("hex")}`.padEnd(108, "-");
}

/** A set of listening sockets that answer with the same identity and secret. */
export class Listener<Request> {
  /** The addresses of the sockets, which callers pass to `reach`. */
  readonly candidates: Candidate[] = [];
  private readonly servers: Server[] = [];
  /** The unauthenticated connections and when each was accepted, oldest first. */
  private readonly unauthenticated = new Map<Socket, number>();

  /** `onCall` gets each authenticated caller. It must reply, and it then owns the socket. */
  constructor(
    private readonly terms: HandshakeTerms,
    private readonly onCall: (call: Call<Request>, socket: Socket) => void,
    private readonly onMismatch: (error: VersionError) => void = () => {},
  ) {}

  /** Opens a port on each of `addresses` that can have one. */
  async listen(addresses: readonly string[]): Promise<this> {
    const failures: string[] = [];
    for (const host of addresses) {
      try {
        const { port } = (await this.open({ host, port: 0 })).address() as AddressInfo;
        this.candidates.push({ host, port });
      } catch (error) {
        failures.push((error as Error).message);
      }
    }
    if (this.candidates.length > 0) return this;
    throw new NetworkError(`${hostname()} cannot listen: ${failures.join("; ")}`);
  }

  /** Opens a local socket in Linux's abstract name space, which leaves no file behind. */
  async listenLocally(): Promise<this> {
    const path = localSocketPath(randomBytes(16));
    await this.open({ path });
    this.candidates.push({ path });
    return this;
  }

  /** Stops listening. Sockets that `onCall` got stay open. */
  close(): void {
    for (const server of this.servers) server.close();
    for (const socket of this.unauthenticated.keys()) socket.destroy();
  }

  private async open(place: Candidate): Promise<Server> {
    const server = createServer({ noDelay: true }, (socket) => this.authenticate(socket));
    await once(server.listen({ ...place, backlog: BACKLOG }), "listening");
    // Errors in accepting are ignored here, since the connecting side reports the failure.
    this.servers.push(server.on("error", () => {}));
    return server;
  }

  private authenticate(socket: Socket): void {
    const now = performance.now();
    for (const [oldest, since] of this.unauthenticated) {
      if (
        this.unauthenticated.size < MOST_UNAUTHENTICATED ||
        now - since < EVICTION_AGE_MILLISECONDS
      )
        break;
      this.unauthenticated.delete(oldest);
      oldest.destroy();
    }
    this.unauthenticated.set(socket, now);
    answer<Request>(socket, this.terms).then(
      (call) => {
        this.unauthenticated.delete(socket);
        this.onCall(call, socket);
      },
      (error) => {
        this.unauthenticated.delete(socket);
        if (error instanceof VersionError) this.onMismatch(error);
      },
    );
  }
}
