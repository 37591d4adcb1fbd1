/** One process that an agent has started, together with that process's own children. */
import { type ChildProcess, spawn } from "node:child_process";
import { closeSync } from "node:fs";
import { Socket } from "node:net";
import { setImmediate as turn } from "node:timers/promises";
import { isatty } from "node:tty";
import { addon } from "../../native/addon.js";
import type { AgentPlan } from "../control/protocol.js";
import type { Variables } from "../job/entry.js";
import { within } from "../job/timing.js";
import type { Descriptor } from "../stdio/output.js";
import { OutputForwarder } from "../stdio/output-forwarder.js";
import { type OrphanKiller, signalGroup } from "./orphan-killer.js";

/** What to start. */
export interface Command {
  path: string;
  args: string[];
  directory: string;
  variables: Variables;
  getsInput: boolean;
  /** Whether the process gets a control socket as descriptor 3. */
  hasControlSocket: boolean;
  underGdb?: boolean;
}

/** How a process ended, or why it could not be started. */
export type Exit = { code: number | null; signal: NodeJS.Signals | null } | { error: Error };

/**
 * After a process exits, how long the output of its remaining children is read before they are
 * killed.
 */
const LEFTOVER_MILLISECONDS = 1000;

/** A child process that leads its own process group, so that a wrapper's children end with it. */
export class Child {
  readonly process: ChildProcess;
  readonly exited: Promise<Exit>;
  /** Resolves when the process group has been killed and all of its output has been sent. */
  readonly gone: Promise<void>;
  /** Whether the process group has been killed, after which its id may be reused. */
  isGone = false;
  /** One for each pipe of the process's output. */
  readonly forwarders: OutputForwarder[] = [];
  private input?: Socket;

  constructor(
    { path, args, directory, variables, getsInput, hasControlSocket, underGdb }: Command,
    plan: AgentPlan,
    orphanKiller: OrphanKiller,
    send: (descriptor: Descriptor, bytes: Uint8Array) => Promise<void>,
  ) {
    const { forwarders } = this;
    const given: number[] = [];
    const forward = (descriptor: Descriptor): number => {
      const { reading, writing } = addon!.createPipe();
      const pipe = new Socket({ fd: reading, writable: false });
      const prompts =
        (plan.worldSize === 1 && !plan.options.spawned) ||
        (getsInput && plan.options.interactive === true);
      const { buffering } = plan.options.output;
      const holding = { buffering, prompts, toTerminal: descriptor in plan.terminal };
      forwarders.push(new OutputForwarder(pipe, holding, (bytes) => send(descriptor, bytes)));
      given.push(writing);
      return writing;
    };
    const feed = (): number => {
      const { reading, writing } = addon!.createPipe();
      this.input = new Socket({ fd: writing, readable: false }).on("error", () => {});
      given.push(reading);
      return reading;
    };
    const input = !getsInput ? "ignore" : plan.input === "sent" ? feed() : 0;
    const out = plan.output === "inherited" ? 1 : forward(1);
    const error = plan.output === "inherited" ? 2 : plan.output === "merged" ? out : forward(2);
    // `detached` starts a new session. Linux may schedule each session as a unit, and then ranks
    // cannot yield to each other. So a host process stays in this session and makes its own process
    // group, unless it must read the terminal.
    const detached = !hasControlSocket || underGdb || (input === 0 && isatty(0));
    try {
      this.process = spawn(path, args, {
        cwd: directory,
        env: variables,
        detached,
        stdio: [input, out, error, ...(hasControlSocket ? ["pipe" as const] : [])],
      });
    } finally {
      for (const descriptor of given) closeSync(descriptor);
    }
    orphanKiller.add(this.process);
    this.exited = new Promise((resolve) => {
      this.process.on("error", (error) => resolve({ error }));
      this.process.on("exit", (code, signal) => resolve({ code, signal }));
    });
    this.gone = this.exited.then(async () => {
      this.input?.destroy();
      for (const each of forwarders) each.readRemainder();
      const finished = Promise.all(forwarders.map((each) => each.finished));
      if (!(await within(LEFTOVER_MILLISECONDS, finished))) await turn();
      this.signal("SIGKILL");
      this.isGone = true;
      orphanKiller.remove(this.process);
      for (const each of forwarders) each.close();
      await finished;
    });
  }

  /**
   * Writes to the process's input, or ends the input if `bytes` is undefined. Resolves when the
   * pipe has taken the bytes, and never if the pipe is closed.
   */
  write(bytes: Uint8Array | undefined): Promise<void> {
    return new Promise((resolve) => {
      if (bytes === undefined) this.input?.end(resolve);
      else this.input?.write(bytes, (error) => error || resolve());
    });
  }

  signal(name: NodeJS.Signals): void {
    if (!this.isGone) signalGroup(this.process, name);
  }
}
