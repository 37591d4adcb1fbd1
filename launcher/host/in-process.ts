/** A job of one local entry, whose host is mpirun's own process. */
import type { JobOptions } from "../control/protocol.js";
import { wirePair } from "../control/wire.js";
import { World } from "../control/world.js";
import type { Execution } from "../execution.js";
import type { Entry, Failure } from "../job.js";
import { Output } from "../stdio/output.js";
import { Host } from "./host.js";
import { Member } from "./member.js";

/** The process must already have the entry's environment and directory. */
export class InProcess implements Execution {
  private readonly output = Output.create();
  private readonly member: Member;
  private readonly world: World;

  constructor({ program, args, ranks }: Entry, options: JobOptions) {
    const [wire, far] = wirePair();
    this.member = new Member(far, new Host(program, args, this.output));
    const seat = { firstRank: 0, ranks, appNumber: 0, wire };
    this.world = new World([seat], options, (message) => this.conclude(message));
  }

  run(): Promise<Failure | undefined> {
    return this.world.run();
  }

  settle(): Promise<void> {
    return this.world.settle();
  }

  async stop(failure: Failure | undefined): Promise<boolean> {
    await this.world.dismiss(failure);
    return !(await this.member.done).stuck;
  }

  conclude(message: string | undefined): void {
    try {
      if (message !== undefined) this.output.writeUnlocked(2, Buffer.from(`mpirun: ${message}\n`));
    } catch {
      // With standard error gone, the exit status is all that can be said.
    }
  }
}
