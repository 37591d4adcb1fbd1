/** A client of PMI-1, which `srun --mpi=pmi2` and MPICH's mpiexec serve on a socket. */
import { once } from "node:events";
import { connect, Socket } from "node:net";
import { createInterface } from "node:readline";
import { type PmiTask, SEPARATE_JOBS } from "../job/origin.js";
import type { LauncherClient } from "./launcher-client.js";
import { findPmiSocket } from "./pmi-socket.js";

/**
 * Values are stored in pieces of this size. Slurm accepts requests of at most 1,024 bytes, and
 * MPICH's Hydra truncates longer values without an error.
 */
const PIECE_CHARACTERS = 512;

type Origin = Exclude<PmiTask, { protocol: "pmix" }>;

async function openSocket(origin: Origin): Promise<Socket> {
  if (origin.protocol === "pmi-port") {
    const [, host, port] = /^(.*):(\d+)$/.exec(origin.address) ?? [];
    try {
      if (port === undefined) throw new Error("expected host:port");
      const socket = connect({ host, port: Number(port), noDelay: true });
      await once(socket, "connect");
      return socket;
    } catch (cause) {
      const problem = `PMI_PORT=${origin.address} does not answer (${(cause as Error).message})`;
      throw new Error(`${problem}. ${SEPARATE_JOBS}`, { cause });
    }
  }
  const descriptor = findPmiSocket(origin.descriptor);
  if (descriptor !== undefined) return new Socket({ fd: descriptor });
  const other = origin.bySlurm ? "srun --mpi=pmix or mpirun -srun" : "mpiexec -pmi-port";
  throw new Error(
    `PMI_FD=${origin.descriptor} is not the launcher's socket: a wrapper such as npx did not pass ` +
      `it on. Start node or node_modules/.bin/actor-mpi directly, or use ${other}. ${SEPARATE_JOBS}`,
  );
}

/** One task's connection to a launcher that serves PMI-1. */
export class Pmi implements LauncherClient {
  task = 0;
  tasks = 0;
  readonly lost: Promise<void>;
  private readonly replies: AsyncIterator<string>;
  private store = "";

  private constructor(private readonly socket: Socket) {
    const lines = createInterface({ input: socket }).on("error", () => lines.close());
    this.replies = lines[Symbol.asyncIterator]();
    this.lost = new Promise((resolve) => socket.on("error", () => {}).once("close", resolve));
  }

  static async connect(origin: Origin): Promise<Pmi> {
    const pmi = new Pmi(await openSocket(origin));
    if (origin.protocol === "pmi") [pmi.task, pmi.tasks] = [origin.task, origin.tasks];
    else {
      // The launcher acknowledges, and then sends three settings: size, rank and debug.
      await pmi.request(`initack pmiid=${origin.id}`);
      pmi.tasks = Number((await pmi.nextReply("initack")).size);
      pmi.task = Number((await pmi.nextReply("initack")).rank);
      await pmi.nextReply("initack");
    }
    await pmi.request("init pmi_version=1 pmi_subversion=1");
    pmi.store = (await pmi.request("get_my_kvsname")).kvsname;
    return pmi;
  }

  async put(key: string, value: unknown): Promise<void> {
    // The value is sent in hexadecimal, which contains none of the protocol's separators.
    const text = Buffer.from(JSON.stringify(value)).toString("hex");
    // A short piece marks the end, so a text that fills its last piece is followed by an empty one.
    for (let at = 0; at <= text.length; at += PIECE_CHARACTERS) {
      const piece = text.slice(at, at + PIECE_CHARACTERS);
      await this.request(`put ${this.placeOf(this.task, key, at)} value=x${piece}`);
    }
  }

  async get(owner: number, key: string): Promise<unknown> {
    let text = "";
    for (let at = 0; at === text.length; at += PIECE_CHARACTERS) {
      text += (await this.request(`get ${this.placeOf(owner, key, at)}`)).value.slice(1);
    }
    return JSON.parse(Buffer.from(text, "hex").toString());
  }

  async appNumber(): Promise<number> {
    return Math.max(0, Number((await this.request("get_appnum")).appnum));
  }

  async barrier(): Promise<void> {
    await this.request("barrier_in");
  }

  async finalize(): Promise<void> {
    await this.request("finalize");
  }

  private placeOf(owner: number, key: string, at: number): string {
    return `kvsname=${this.store} key=${key}${owner}-${at}`;
  }

  private request(command: string): Promise<Record<string, string>> {
    this.socket.write(`cmd=${command}\n`);
    return this.nextReply(command.split(" ", 1)[0]);
  }

  private async nextReply(name: string): Promise<Record<string, string>> {
    const { value: line, done } = await this.replies.next();
    if (done) throw new Error(`the launcher closed its PMI connection during "${name}"`);
    const reply = Object.fromEntries(line.split(" ").map((field: string) => field.split("=", 2)));
    // Hydra omits the return code when it is 0.
    if (Number(reply.rc ?? 0) !== 0)
      throw new Error(`PMI refused "${name}": ${reply.msg ?? reply.rc}`);
    return reply;
  }
}
