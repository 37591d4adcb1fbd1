/**
 * Connects the ranks of one host process to their peers on the network. A pair of ranks is
 * connected when one of them first sends to the other. The request for such a connection is called
 * a dial.
 */
import { setMaxListeners } from "node:events";
import type { Socket } from "node:net";
import { hostname } from "node:os";
import type { Dial } from "../../actors/transport/network.js";
import { fabricRelays, type Relays, socketRelays } from "../../actors/transport/relays.js";
import type { Fabric } from "../../native/fabric.js";
import type { RelayCounts } from "../../native/relay.js";
import type { NetworkChoices } from "../job/job.js";
import { Deferred } from "../job/timing.js";
import { localAddresses, NetworkError } from "./addresses.js";
import {
  CHECK_MILLISECONDS,
  type Contact,
  GRACE_MILLISECONDS,
  type NetworkProblem,
  silenceMilliseconds,
} from "./contact.js";
import { Daemon, tunnel } from "./daemon.js";
import { descriptorOf } from "./descriptor.js";
import { type Call, call, type HandshakeTerms } from "./handshake.js";
import { Search } from "./interconnect.js";
import { Listener } from "./listener.js";
import { pinLimit, pinningSummary } from "./pinning.js";
import { reach } from "./reach.js";

/** What a `ConnectionManager` is opened with. */
export interface ConnectionPlan {
  readonly secret: string;
  /** The ranks of this process. */
  readonly ranks: readonly number[];
  /** The machine of each rank of the job. If all are one, only loopback is used. */
  readonly machines: readonly number[];
  /** Whether loopback reaches every host, even though some cannot share memory. */
  readonly loopbackOnly?: boolean;
  /** The ranks' relays. The manager starts them, so their `Mailboxes` needs no `makeRelay`. */
  readonly relays: Relays;
  readonly options: NetworkChoices;
  /** `MPI_LINK_TIMEOUT`. */
  readonly linkSeconds: number;
  /** The name of this machine in messages. The default is its host name. */
  readonly host?: string;
  readonly onProblem: (message: string, peers: readonly number[]) => void;
}

/**
 * The reply to a dial. "crossed" refuses it because the pair is already connected, or because both
 * ranks dialled at once, in which case the lower rank's dial wins. "ended" means that the dialled
 * rank has ended.
 */
type DialReply = "connected" | "crossed" | "ended";

/** The most dials in progress at once, so that a first all-to-all does not flood the peers. */
const MOST_DIALS = 64;

/**
 * Call `open`, exchange each host's `contact`, and call `setContacts`, all before any rank gets its
 * handle.
 */
export class ConnectionManager {
  contact!: Contact;
  private search!: Search;
  private fabric: Fabric | undefined;
  private readonly listener: Listener<Dial>;
  private daemon: Daemon | undefined;
  private readonly contacts = new Map<number, Contact>();
  private readonly contactsKnown = new Deferred();
  /** The pairs that need no further dial, by `keyOf`. */
  private readonly pairs = new Map<number, "dialling" | "connected">();
  private readonly waiting: Dial[] = [];
  private dialling = 0;
  private readonly ended = new Set<number>();
  private readonly closing = new AbortController();
  private checks: NodeJS.Timeout | undefined;

  private constructor(private readonly plan: ConnectionPlan) {
    setMaxListeners(0, this.closing.signal);
    this.listener = new Listener(this.termsOf(plan.ranks), (incoming, socket) => {
      void this.contactsKnown.promise.then(() => this.answer(incoming, socket));
    });
  }

  /** Starts to listen. Rejects with a `NetworkError` that names this host. */
  static async open(plan: ConnectionPlan): Promise<ConnectionManager> {
    const manager = new ConnectionManager(plan);
    try {
      await manager.listen();
    } catch (error) {
      manager.close();
      throw error;
    }
    return manager;
  }

  /**
   * Takes the contacts of all host processes, this one included, chooses the interconnect and
   * starts the relays. Throws a `NetworkError`.
   */
  setContacts(contacts: readonly Contact[]): void {
    const { relays } = this.plan;
    for (const contact of contacts) {
      for (const rank of contact.ranks) this.contacts.set(rank, contact);
    }
    this.fabric = this.search.conclude(this.contact.machine, contacts);
    this.startRelays();
    relays.onDial = (dial) => this.dial(dial);
    relays.onEnded = (rank) => this.peerEnded(rank);
    this.daemon?.setContacts(contacts);
    this.checks = setInterval(() => this.check(), CHECK_MILLISECONDS).unref();
    for (const rank of this.ended) this.tellRelays(rank);
    this.contactsKnown.resolve();
  }

  /** The protocol in use: "TCP", "COMMD" or "OFI:provider". Valid after `setContacts`. */
  get protocol(): string {
    if (this.fabric) return `OFI:${this.fabric.provider}`;
    return this.plan.options.commd ? "COMMD" : "TCP";
  }

  /** For `-v`: why the search passed over other interconnects. */
  get notes(): readonly string[] {
    return this.search.notes;
  }

  /** The lines that `-dd` asks for. Call it after the ranks end, and before the relays close. */
  summary(): string[] {
    const { fabric, plan } = this;
    if (!fabric || !plan.options.rdma?.deferredDeregistration) return [];
    return [...plan.relays.byRank].map(([rank, relay]) =>
      pinningSummary(rank, fabric, relay.counts() as RelayCounts),
    );
  }

  /** Records that a rank of any host has ended. `Mailboxes.markEnded` calls this too. */
  peerEnded(rank: number): void {
    if (this.ended.has(rank)) return;
    this.ended.add(rank);
    this.tellRelays(rank);
  }

  /** Call it once the whole job has ended: until then a daemon may hold other ranks' data. */
  close(): void {
    this.closing.abort();
    clearInterval(this.checks);
    this.listener.close();
    this.daemon?.close();
  }

  private async listen(): Promise<void> {
    const { secret, ranks, machines, options, host = hostname() } = this.plan;
    const machine = machines[ranks[0]];
    const oneMachine = machines.every((each) => each === machine);
    const loopbackOnly = oneMachine || this.plan.loopbackOnly === true;
    const addresses = await localAddresses({ ...options, loopbackOnly });
    await (options.commd ? this.listener.listenLocally() : this.listener.listen(addresses));
    if (options.commd && ranks.includes(machines.indexOf(machine))) {
      this.daemon = new Daemon(secret, machine, options, (problem) => this.report(problem));
    }
    const daemon = await this.daemon?.listen(addresses);
    const worldSize = machines.length;
    this.search = await Search.begin({ options, addresses, oneMachine, loopbackOnly, worldSize });
    const { candidates } = this.listener;
    this.contact = {
      host,
      machine,
      ranks,
      candidates,
      availability: this.search.availability,
      daemon,
    };
  }

  private startRelays(): void {
    const { relays, machines, options } = this.plan;
    const { host, machine } = this.contact;
    const rdma = options.rdma ?? {};
    const limit = pinLimit(rdma, machines.filter((each) => each === machine).length);
    try {
      relays.start(
        this.fabric
          ? fabricRelays(this.fabric, limit, rdma.deferredDeregistration ?? true)
          : socketRelays(options.socketBufferBytes),
      );
    } catch (error) {
      throw new NetworkError(`${host} cannot start ${this.protocol}: ${(error as Error).message}`);
    }
  }

  private termsOf(ranks: readonly number[]): HandshakeTerms {
    return { secret: this.plan.secret, identity: `connection manager of rank ${ranks[0]}` };
  }

  private keyOf(own: number, peer: number): number {
    return own * this.plan.machines.length + peer;
  }

  /**
   * Tells the relays that `peer` has ended. A relay that is still dialling that peer is told when
   * the dial finishes, because the new connection may hold the peer's last messages.
   */
  private tellRelays(peer: number): void {
    for (const [own, relay] of this.plan.relays.byRank) {
      if (this.pairs.get(this.keyOf(own, peer)) !== "dialling") relay.peerEnded(peer, false);
    }
  }

  private dial(dial: Dial): void {
    const key = this.keyOf(dial.from, dial.to);
    if (this.pairs.has(key) || this.ended.has(dial.to)) return;
    this.pairs.set(key, "dialling");
    this.waiting.push(dial);
    if (this.dialling < MOST_DIALS) void this.dialInTurn();
  }

  private async dialInTurn(): Promise<void> {
    this.dialling++;
    for (let dial; !this.closing.signal.aborted && (dial = this.waiting.shift());) {
      const key = this.keyOf(dial.from, dial.to);
      if (this.pairs.get(key) === "connected") continue;
      try {
        if (!this.ended.has(dial.to)) await this.connect(dial);
      } catch (error) {
        if (this.pairs.get(key) === "connected") continue;
        this.reportPair(dial, "cannot reach", (error as Error).message);
      }
      if (this.pairs.get(key) === "dialling") this.pairs.delete(key);
      if (this.ended.has(dial.to)) this.tellRelays(dial.to);
    }
    this.dialling--;
  }

  private async connect(dial: Dial): Promise<void> {
    const { secret, machines, options } = this.plan;
    const { signal } = this.closing;
    const contact = this.contacts.get(dial.to)!;
    const terms = this.termsOf(contact.ranks);
    let socket: Socket;
    let reply: DialReply;
    if (options.commd) {
      const daemon = this.contacts.get(machines.indexOf(this.contact.machine))!;
      socket = await tunnel(secret, daemon, dial.to, signal);
      reply = await call(socket, terms, dial);
    } else {
      ({ socket, reply } = await reach<DialReply>(contact.candidates, terms, dial, signal));
    }
    if (reply === "connected") return this.adopt(dial.from, dial.to, socket);
    socket.destroy();
    if (reply === "ended") this.peerEnded(dial.to);
  }

  private answer({ request, reply }: Call<Dial>, socket: Socket): void {
    const { from: peer, to: own } = request;
    const state = this.pairs.get(this.keyOf(own, peer));
    const crossed = state === "connected" || (state === "dialling" && own < peer);
    const result: DialReply = crossed ? "crossed" : this.ended.has(own) ? "ended" : "connected";
    if (!reply(result)) return;
    if (result !== "connected") return void socket.end().resume();
    // Adopt the socket in the same turn of the event loop as the reply, so that the relay cannot be
    // told of the caller's end between the two.
    try {
      this.adopt(own, peer, socket);
    } catch (error) {
      this.reportPair({ from: own, to: peer }, "cannot accept", (error as Error).message);
    }
  }

  private adopt(own: number, peer: number, socket: Socket): void {
    try {
      const alreadyRead: Buffer = socket.read() ?? Buffer.alloc(0);
      this.plan.relays.byRank.get(own)!.adopt(peer, descriptorOf(socket), alreadyRead);
      this.pairs.set(this.keyOf(own, peer), "connected");
    } finally {
      socket.destroy();
    }
  }

  private check(): void {
    const silence = silenceMilliseconds(this.plan.linkSeconds);
    this.daemon?.check(silence);
    for (const [from, relay] of this.plan.relays.byRank) {
      for (let problem; (problem = relay.nextProblem(silence));) {
        this.reportPair({ from, to: problem.peer }, "lost its link to", problem.reason);
      }
    }
  }

  private reportPair({ from, to }: Dial, what: string, reason: string): void {
    const near = `rank ${from} on ${this.contact.host}`;
    const far = `rank ${to} on ${this.contacts.get(to)!.host}`;
    this.report({ message: `${near} ${what} ${far}: ${reason}`, peers: [to] });
  }

  private report({ message, peers }: NetworkProblem): void {
    const timer = setTimeout(() => {
      if (this.closing.signal.aborted) return;
      if (!peers.every((peer) => this.ended.has(peer))) this.plan.onProblem(message, peers);
      else for (const peer of peers) this.tellRelays(peer);
    }, GRACE_MILLISECONDS);
    timer.unref();
  }
}
