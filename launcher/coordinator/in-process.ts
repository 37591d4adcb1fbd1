/** A job of one local entry, whose host is mpirun's own process. */
import type { RankSignal } from "../control/protocol.js";
import { wirePair } from "../control/wire.js";
import { Host } from "../host/host.js";
import { HostController } from "../host/host-controller.js";
import type { Execution, SpawnServices } from "../job/execution.js";
import type { Entry, Failure, JobOptions } from "../job/job.js";
import { type Descriptor, Output } from "../stdio/output.js";
import type { JobObserver } from "./job-observer.js";
import { World } from "./world.js";

/**
 * Runs the `World` and its only host in this process, which must already have the entry's
 * environment and working directory.
 */
export class InProcess implements Execution {
  private readonly output = Output.create();
  private readonly controller: HostController;
  private readonly world: World;

  constructor(
    { program, args, ranks }: Entry,
    options: JobOptions,
    observer: JobObserver,
    spawnServices: SpawnServices,
  ) {
    const [wire, far] = wirePair();
    this.controller = new HostController(far, new Host(program, args, this.output));
    const slot = { firstRank: 0, ranks, appNumber: 0, wire };
    this.world = new World(
      [slot],
      options,
      (message) => this.conclude(message),
      observer,
      spawnServices,
    );
  }

  get destination(): Output {
    return this.output;
  }

  run(): Promise<Failure | undefined> {
    return this.world.run();
  }

  view(): Promise<string> {
    return this.world.view();
  }

  signal(name: RankSignal): Promise<boolean> {
    return this.world.signal(name);
  }

  settle(): Promise<void> {
    return this.world.settle();
  }

  async stop(failure: Failure | undefined): Promise<boolean> {
    await this.world.shutDown(failure);
    return !(await this.controller.done).stuck;
  }

  print(text: string): void {
    this.write(1, text);
  }

  conclude(message: string | undefined): void {
    if (message !== undefined) this.write(2, `mpirun: ${message}\n`);
  }

  private write(descriptor: Descriptor, text: string): void {
    try {
      this.output.writeUnlocked(descriptor, Buffer.from(text));
    } catch {
      // The reader has gone, so only the exit status can report the outcome.
    }
  }
}
