/** The entry point of a pool's launcher thread. See pool/remote-protocol.ts. */
import { parentPort } from "node:worker_threads";
import { completeJob, noChoices } from "../cli/complete.js";
import { addHostList } from "../cli/hostfile.js";
import { totalRanks } from "../cli/placement.js";
import { UsageError } from "../cli/usage-error.js";
import { Channel } from "../control/channel.js";
import { TransportWire } from "../control/wire.js";
import type { Entry, Job } from "../job/job.js";
import { PoolLauncher } from "../pool/pool-launcher.js";
import type { LauncherCalls, PoolCalls, PoolPlacement } from "../pool/remote-protocol.js";

/** Without these, srun would end all of its tasks when one of them, or its node, is lost. */
const SURVIVING_SRUN = ["--kill-on-bad-exit=0", "--no-kill", "--wait=0"];

/** The job that mpirun would run for this placement. Throws a `UsageError`. */
function jobOf({ size, isolate, hosts, srun, env }: PoolPlacement): Job {
  const slots = hosts && addHostList(undefined, hosts.join());
  const entry: Entry = {
    ranks: srun ? 1 : (size ?? totalRanks(slots!)),
    // The agents take a name with this ending for a module. The pool sends the real one itself.
    program: "pool.js",
    args: [],
    environment: Object.entries(env).map(([name, value]) => ({ name, value: [String(value)] })),
  };
  // The placement is the caller's choice, so a batch system's allocation must not change it.
  const choices = noChoices({ ...process.env, LSB_MCPU_HOSTS: undefined });
  choices.sharedHosts = slots;
  choices.job.isolate = isolate;
  choices.job.srun = srun && [...SURVIVING_SRUN, ...srun, ...(size ? [`--ntasks=${size}`] : [])];
  const { job } = completeJob(choices, [entry], false);
  if (!hosts && !srun) job.entries = [{ ...job.entries[0], host: undefined, ranks: size! }];
  return job;
}

let launcher: PoolLauncher | undefined;
const wire = new TransportWire((message) => parentPort!.postMessage(message));
const pool: Channel<LauncherCalls, PoolCalls> = new Channel<LauncherCalls, PoolCalls>(wire, {
  async plan(placement) {
    let job;
    try {
      job = jobOf(placement);
    } catch (error) {
      if (error instanceof UsageError) return { usage: error.message };
      throw error;
    }
    const { network, memory, linkSeconds } = job;
    launcher = new PoolLauncher(job, pool);
    return { blocks: await launcher.plan(), options: { network, memory, linkSeconds } };
  },
  launch: (host) => launcher!.launch(host),
  toHost: (host, piece) => launcher!.toHost(host, piece),
  kill: (host) => launcher!.kill(host),
  flush: () => launcher!.flush(),
  close: () => launcher?.close(),
});
parentPort!.on("message", (message) => wire.receive(message));
