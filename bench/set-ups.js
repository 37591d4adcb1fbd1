// The implementations that are compared, and how each is started. A set-up is a placement of ranks,
// such as two threads or two processes. Its contenders are the implementations to measure. Each is
// a function that returns a job with `sample(entry, iterations)` and `close()`, or throws
// `Missing`.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import {
  actorMpi,
  buildFolder,
  C_PEERS,
  compile,
  mpi4py,
  need,
  node,
  SAME_BINARY,
} from "./commands.js";
import { FabricPingPong, OWN_NETWORK } from "./fabric-ping-pong.js";
import { NewJobs, StandingJob } from "./standing-job.js";
import { WholeJob } from "./whole-job.js";

/** One contender for each C MPI. `toJob` is given a function that returns its command line. */
function cPeers(toJob) {
  return Object.fromEntries(
    Object.entries(C_PEERS).map(([name, command]) => [name, () => toJob(command)]),
  );
}

/** A contender for each MPI, on one machine. `flags` go to actor-mpi's mpirun. */
function everyMpi(ranks, { flags, tcp } = {}) {
  return {
    "actor-mpi": () => new StandingJob(actorMpi(ranks, flags), ranks),
    ...cPeers((command) => new StandingJob(command(ranks, "kernels", tcp), ranks)),
    mpi4py: () => new StandingJob(mpi4py(ranks, "kernels", tcp), ranks),
  };
}

/** Like `everyMpi`, with a new job for each sample. */
function everyFreshMpi(ranks, flags) {
  const jobsOf = (command) => new NewJobs(() => new StandingJob(command, ranks));
  return {
    "actor-mpi": () => jobsOf([...actorMpi(ranks, flags), "--fresh"]),
    ...cPeers((command) => jobsOf(command(ranks, "kernels"))),
  };
}

/**
 * A set-up with a `probe` has its samples sorted by how far apart the two cores were. The probe is a
 * job that times a cache line's trip between them.
 */
const probe = () => new StandingJob([compile("cc", ["-pthread"], "cores", "cores", "gcc")], 1);

export const twoThreads = {
  name: "2 ranks, warm",
  probe,
  contenders: { ...everyMpi(2), postMessage: () => new StandingJob(node("post-message.js"), 1) },
};

export const twoFreshThreads = { name: "2 ranks, fresh", probe, contenders: everyFreshMpi(2) };

export const withoutAddon = {
  name: "2 ranks, without the addon",
  probe,
  contenders: {
    ...everyMpi(2),
    "actor-mpi": () => new StandingJob(["env", "MPI_NATIVE=0", ...actorMpi(2)], 2),
  },
};

const PROVIDER = "tcp;ofi_rxm";

function overFabric(start) {
  need("fi_info", ["-p", PROVIDER, "-d", "lo"], "libfabric-bin");
  return start();
}

export const fabric = {
  name: "libfabric tcp, 2 ranks",
  contenders: {
    "actor-mpi": () =>
      overFabric(() => new StandingJob(actorMpi(2, ["-intra=nic", `-OFI:${PROVIDER}`]), 2)),
    fi_pingpong: () => {
      need("unshare", [...OWN_NETWORK, "ip", "link"], "iproute2, and allow user namespaces");
      return overFabric(() => new FabricPingPong(PROVIDER));
    },
  },
};

export const eightThreads = { name: "8 ranks", contenders: everyMpi(8) };

export const twoProcesses = {
  name: "2 processes, warm",
  probe,
  contenders: everyMpi(2, { flags: ["-isolate"] }),
};

export const twoFreshProcesses = {
  name: "2 processes, fresh",
  probe,
  contenders: everyFreshMpi(2, ["-isolate"]),
};

/** Both MPIs that run one C binary. `toJob` is given its command line. */
function sameBinary(toJob, name = "kernels") {
  return Object.fromEntries(
    Object.entries(SAME_BINARY).map(([who, command]) => [who, () => toJob(command(2, name))]),
  );
}

export const cProgram = {
  name: "2 ranks of C, warm",
  probe,
  contenders: sameBinary((command) => new StandingJob(command, 2)),
};

export const freshCProgram = {
  name: "2 ranks of C, fresh",
  probe,
  contenders: sameBinary((command) => new NewJobs(() => new StandingJob(command, 2))),
};

export const parentAndChild = {
  name: "parent and child",
  contenders: {
    "actor-mpi": () => new StandingJob([...actorMpi(1), "--spawn"], 2),
    "one world, processes": twoProcesses.contenders["actor-mpi"],
    "one world, threads": twoThreads.contenders["actor-mpi"],
  },
};

const overTcp = everyMpi(2, { flags: ["-isolate", "-intra=nic", "-TCP"], tcp: true });
// MPICH is left out because it would still use shared memory.
delete overTcp["MPICH 5"];
export const loopbackTcp = { name: "2 processes, loopback TCP", contenders: overTcp };

export const heat = {
  name: "heat equation, 2 ranks",
  contenders: {
    "actor-mpi": () => new StandingJob(actorMpi(2, [], "heat.js"), 2),
    ...cPeers((command) => new StandingJob(command(2, "heat"), 2)),
  },
};

const withSide = (command) => new WholeJob((side) => [...command, side]);

export const wholeProgram = {
  name: "conjugate gradients, 2 ranks, start to exit",
  contenders: {
    "actor-mpi": () => withSide(actorMpi(2, [], "cg.js")),
    ...cPeers((command) => withSide(command(2, "cg"))),
    mpi4py: () => withSide(mpi4py(2, "cg")),
    "C on actor-mpi": () => withSide(SAME_BINARY["actor-mpi"](2, "cg")),
  },
};

/**
 * Times the start-up of another MPI. Its kernel program ends at once when it is given no folder of
 * pipes.
 */
function startOnly(command) {
  return new WholeJob(() => command);
}

export const startUp = {
  name: "start-up of 4 ranks",
  contenders: {
    "actor-mpi": () => new WholeJob((file) => actorMpi(4, [], `start-up/${file}`)),
    ...cPeers((command) => startOnly(command(4, "kernels"))),
    mpi4py: () => startOnly(mpi4py(4, "kernels")),
    "bare workers": () => new WholeJob((file) => [...node("start-up/bare-workers.js"), "4", file]),
  },
};

export const manyRanks = {
  name: "scale",
  contenders: {
    "actor-mpi": () => new WholeJob((file, ranks) => actorMpi(ranks, [], `start-up/${file}`)),
    "bare workers": () =>
      new WholeJob((file, ranks) => [...node("start-up/bare-workers.js"), `${ranks}`, file]),
  },
};

export const matching = {
  name: "matching, per message",
  contenders: { "actor-mpi": () => new StandingJob(actorMpi(2, [], "matching.js"), 2) },
};

export const service = {
  name: "pool of 2",
  contenders: {
    "actor-mpi": () => new StandingJob(node("service/on-rank-pool.js"), 1),
    piscina: () => new StandingJob(node("service/on-piscina.js"), 1),
  },
};

export const tasks = {
  name: "tasks on 2 threads",
  contenders: {
    "actor-mpi": () => new StandingJob(node("service/pool-tasks.js"), 1),
    piscina: () => new StandingJob([...node("service/pool-tasks.js"), "--piscina"], 1),
  },
};

export const progression = {
  name: "progress thread",
  contenders: {
    "actor-mpi": () => new StandingJob(actorMpi(2, ["-e", "MPI_MT_FLAGS=ct"]), 2),
    without: () => new StandingJob(actorMpi(2), 2),
  },
};

export const profiling = {
  name: "with -i",
  contenders: {
    "actor-mpi": () => {
      mkdirSync(buildFolder, { recursive: true });
      return new StandingJob(actorMpi(2, ["-i", join(buildFolder, "profile")]), 2);
    },
    without: () => new StandingJob(actorMpi(2), 2),
  },
};
