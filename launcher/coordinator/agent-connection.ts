/** mpirun's end of the control connection to one agent. */
import { Channel, ControlError } from "../control/channel.js";
import type { AgentCalls, AgentPlan, CoordinatorCalls } from "../control/protocol.js";
import { TransportWire, type Wire } from "../control/wire.js";
import type { Failure } from "../job/job.js";
import type { Printer } from "../stdio/printer.js";
import type { HostSlot } from "./world.js";

/** Carries a separate wire to each of the agent's hosts over the one connection. */
export class AgentConnection {
  readonly channel: Channel<CoordinatorCalls, AgentCalls>;
  slots: HostSlot[] = [];
  /** Whether the connection to the agent has closed. */
  lost = false;
  /** The agent's ranks that have joined as C programs. */
  readonly nativeRanks = new Set<number>();
  private readonly tunnels = new Map<number, TransportWire>();

  constructor(
    wire: Wire,
    readonly plan: AgentPlan,
    printer: Printer,
    failed: (failure: Failure) => void,
    warn: (message: string) => void,
  ) {
    this.channel = new Channel<CoordinatorCalls, AgentCalls>(wire, {
      fromHost: (host, message) => this.tunnels.get(host)?.receive(message),
      hostClosed: (host, reason) => this.tunnels.get(host)?.markClosed(reason),
      joinedAsNative: (host) => void this.nativeRanks.add(host),
      output: (host, descriptor, bytes) => printer.print(host, descriptor, bytes),
      warn,
      failed,
    });
    void this.channel.closed.then(() => (this.lost = true));
  }

  /** Starts the hosts. Rejects with a `ControlError`. */
  async launch(): Promise<void> {
    const { host } = this.plan;
    const blocks = await this.channel.ask("launch", this.plan).catch((error: Error) => {
      throw host === undefined ? error : new ControlError(`${host}: ${error.message}`);
    });
    this.slots = blocks.map((block) => {
      const wire = new TransportWire((message) =>
        this.channel.tell("toHost", block.firstRank, message),
      );
      this.tunnels.set(block.firstRank, wire);
      return { ...block, host, wire };
    });
  }

  /**
   * Resolves when the agent's processes have ended and their output has arrived, or the agent is
   * lost.
   */
  drain(): Promise<unknown> {
    return Promise.race([this.channel.ask("drain"), this.channel.closed]);
  }
}
