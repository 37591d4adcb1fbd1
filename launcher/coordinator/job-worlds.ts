/** All the worlds of a job: its first, and those that any of them spawns. */
import type { JobServices, SpawnRequest } from "../../comm/dynamic/services.js";
import type { Handlers } from "../control/channel.js";
import type { RankSignal } from "../control/protocol.js";
import type { Execution, SpawnServices } from "../job/execution.js";
import type { Entry, Failure, JobOptions } from "../job/job.js";
import { Deferred } from "../job/timing.js";
import type { Output } from "../stdio/output.js";
import type { Printer } from "../stdio/printer.js";
import type { NameService } from "./name-service.js";
import type { InheritedSettings } from "./spawned-job.js";
import type { SpawnedWorld } from "./spawned-world.js";

/** The world that the job starts with. Spawned worlds print to its `destination` too. */
export type FirstWorld = Execution & { readonly destination: Printer | Output };

/**
 * Runs all the worlds as one `Execution`, and serves `JobServices` to them. The job ends when all
 * its worlds have ended, and fails when one fails. The code for spawning and for names is loaded on
 * first use.
 */
export class JobWorlds implements Execution {
  /** The first spawned world to fail, if any has. */
  firstFailed: SpawnedWorld | undefined;
  private first!: FirstWorld;
  private readonly failure = new Deferred<Failure>();
  /** The spawned worlds that still have processes, each with the promise of its end. */
  private readonly running = new Map<SpawnedWorld, Promise<void>>();
  /** The spawned worlds whose parents are still in their spawn call, by number. */
  private readonly expected = new Map<number, SpawnedWorld>();
  private spawns = 0;
  private hostsRanks = false;
  private anyEndedWell = false;
  /** Under `-ha`: the first world's failure, if all of its ranks have died. */
  private totalLoss: Failure | undefined;
  private stopping = false;
  private printer: Printer | undefined;
  private names: Promise<NameService> | undefined;

  constructor(
    private readonly options: JobOptions,
    private readonly stagedFiles?: Buffer,
  ) {}

  /**
   * Returns the services for a world whose ranks run `entries`. If that world was itself spawned,
   * `own` returns it.
   */
  spawnServices(
    entries: Pick<Entry, "user" | "environment">[],
    own?: () => SpawnedWorld,
  ): SpawnServices {
    return {
      serve: (service, argument, { rank, host, appNumber }) => {
        const { user, environment = [] } = entries[appNumber] ?? {};
        const services = this.servicesFor({ host, user, environment }, rank, own?.());
        if (!Object.hasOwn(services, service)) throw new Error(`mpirun has no ${service}`);
        return services[service as keyof JobServices](argument as never);
      },
    };
  }

  /** Like `spawnServices`, for the entry that `becomeHost` has returned. */
  spawnServicesForOwnEntry({ environment }: Entry): SpawnServices {
    this.hostsRanks = true;
    return this.spawnServices([{ environment }]);
  }

  /** Sets the first world. Call it before `run`. */
  withFirstWorld(first: FirstWorld): this {
    this.first = first;
    return this;
  }

  run(): Promise<Failure | undefined> {
    const all = this.first.run().then(async (failure) => {
      if (failure !== undefined && !failure.allRanksDied) return failure;
      this.totalLoss = failure;
      while (this.running.size > 0 && !this.failure.resolved)
        await Promise.all(this.running.values());
      if (this.failure.resolved) return this.failure.promise;
      return this.anyEndedWell ? undefined : failure;
    });
    return Promise.race([this.failure.promise, all]);
  }

  async view(): Promise<string | undefined> {
    const spawned = [...this.running.keys()].map(async ({ name, launcher }) => {
      const view = await launcher.view();
      return view && `${name}:\n${view}`;
    });
    return (await Promise.all([this.first.view(), ...spawned])).filter(Boolean).join("\n");
  }

  async signal(name: RankSignal): Promise<boolean> {
    const worlds = [this.first, ...[...this.running.keys()].map(({ launcher }) => launcher)];
    return (await Promise.all(worlds.map((world) => world.signal?.(name)))).some(Boolean);
  }

  async settle(): Promise<void> {
    const launchers = [...this.running.keys()].map(({ launcher }) => launcher);
    await Promise.all([this.first, ...launchers].map((world) => world.settle()));
  }

  async stop(failure: Failure | undefined): Promise<boolean> {
    this.stopping = true;
    const spawned = [...this.running.keys()].map((spawned) => spawned.stop(failure));
    const [stopped] = await Promise.all([this.first.stop(failure ?? this.totalLoss), ...spawned]);
    (await this.names)?.close();
    return stopped;
  }

  print(text: string): void {
    this.first.print(text);
  }

  async conclude(message: string | undefined): Promise<void> {
    await this.printer?.written;
    await this.first.conclude(message);
  }

  private servicesFor(
    root: InheritedSettings,
    rank: number,
    own: SpawnedWorld | undefined,
  ): Handlers<JobServices> {
    const names = (): Promise<NameService> =>
      (this.names ??= import("./name-service.js").then(
        ({ NameService }) => new NameService(this.options.nameFolder),
      ));
    return {
      spawn: (request) => this.spawn(request, root, own?.ancestor ?? rank),
      spawnExchange: ({ world, message, concluding }) =>
        world === undefined
          ? own!.spawnExchange("child", message, concluding)
          : this.expected.get(world)!.spawnExchange("parent", message, concluding),
      endSpawn: async (world) => {
        await this.expected.get(world)!.release();
        this.expected.delete(world);
      },
      publishName: async ({ service, port }) => (await names()).publish(service, port),
      unpublishName: async (service) => (await names()).unpublish(service),
      lookupName: async ({ service, timeout }) => (await names()).lookUp(service, timeout),
    };
  }

  private async spawn(
    request: SpawnRequest,
    root: InheritedSettings,
    ancestor: number,
  ): Promise<number> {
    const { SpawnedWorld } = await import("./spawned-world.js");
    const { spawnedJob } = await import("./spawned-job.js");
    const { printerFor } = await import("./world-output.js");
    // If this process hosts ranks, let its children read its memory, as every other host process
    // does. They can then use single-copy transfers.
    if (this.hostsRanks) (await import("../../native/addon.js")).addon?.allowReadsBy(process.pid);
    if (this.stopping) throw new Error("the job has ended");
    const number = ++this.spawns;
    const job = spawnedJob(number, request, root, this.options);
    this.printer ??= printerFor(this.first.destination, this.options, this.failure.resolve);
    const { serve } = this.spawnServices(job.entries, () => spawned);
    const spawned: SpawnedWorld = new SpawnedWorld(
      number,
      ancestor,
      job,
      this.printer,
      serve,
      this.stagedFiles,
    );
    this.expected.set(number, spawned);
    // A person may take any time to attach a debugger.
    const timeout = job.inspect?.waits ? Infinity : request.timeout;
    const end = spawned.run(timeout).then((failure) => {
      this.anyEndedWell ||= spawned.endedWell;
      if (failure === undefined) this.running.delete(spawned);
      else {
        this.firstFailed ??= spawned;
        this.failure.resolve(failure);
      }
    });
    this.running.set(spawned, end);
    return number;
  }
}
