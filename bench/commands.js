// The command lines that run a benchmark program on each implementation. A function here throws
// `Missing` if its implementation is not installed.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { OWN_NETWORK } from "./fabric-ping-pong.js";

const root = join(import.meta.dirname, "..");
const program = (name) => join(import.meta.dirname, "programs", name);
export const buildFolder = join(import.meta.dirname, "build");

/** Debian's mpi4py is built for its own Python and for its own Open MPI. */
const PYTHON = "/usr/bin/python3";

/** Thrown for a contender that is not installed, which is then skipped. */
export class Missing extends Error {}

export function need(command, args, advice) {
  const { status, error, stderr } = spawnSync(command, args, { encoding: "utf8" });
  if (status === 0) return;
  const cause = error ? error.code : stderr.trim().split("\n").at(-1);
  throw new Missing(`${command}: ${cause} (install ${advice})`);
}

const compiled = new Set();

/** Compiles programs/`name`.c once, and returns the path of the binary. */
export function compile(compiler, flags, name, binaryName, advice) {
  const binary = join(buildFolder, binaryName);
  if (compiled.has(binary)) return binary;
  mkdirSync(buildFolder, { recursive: true });
  // At -O3 the compiler vectorises the stencils, as it would for a real application.
  need(compiler, ["-O3", "-o", binary, program(`${name}.c`), "-lm", ...flags], advice);
  compiled.add(binary);
  return binary;
}

/** Compiles a program against an MPI that conda-forge's package put under the build folder. */
function compileAgainst(mpi, name) {
  const prefix = join(buildFolder, mpi);
  const advice = `it with: micromamba create -p bench/build/${mpi} -c conda-forge ${mpi}=5`;
  if (!existsSync(prefix)) throw new Missing(`${mpi} 5 was not found (install ${advice})`);
  const flags = [`-I${prefix}/include`, `-L${prefix}/lib`, `-Wl,-rpath,${prefix}/lib`, "-lmpi"];
  return compile("cc", flags, name, `${name}-${mpi}-5`, advice);
}

const words = (text) => text.split(" ");
const crowded = (ranks) => ranks > availableParallelism();

/** The options of Open MPI's mpirun. Its fastest one-sided component, `sm`, is not the default. */
function openMpiOptions(ranks, tcp, sharedMemory) {
  const transport = tcp
    ? "--mca btl self,tcp --mca btl_tcp_if_include lo"
    : `--mca btl self,${sharedMemory} --mca osc sm`;
  const placement = crowded(ranks) ? ["--oversubscribe"] : [];
  return [...words(`--allow-run-as-root --mca pml ob1 ${transport} -np ${ranks}`), ...placement];
}

function openMpi4Run(ranks, tcp) {
  return [
    ...words("mpirun.openmpi --mca oob_tcp_if_include lo"),
    ...openMpiOptions(ranks, tcp, "vader"),
  ];
}

// Open MPI 5 refuses to start with loopback alone, so it gets a private network with a bridge.
const WITH_BRIDGE = `ip link set lo up && ip link add bridge0 type bridge &&
  ip address add 192.0.2.1/24 dev bridge0 && ip link set bridge0 up && exec "$@"`;

/** For each C MPI, the command line that runs programs/`name`.c, over shared memory or TCP. */
export const C_PEERS = {
  "Open MPI 4": (ranks, name, tcp) => [
    ...openMpi4Run(ranks, tcp),
    compile("mpicc.openmpi", [], name, `${name}-openmpi-4`, "openmpi-bin libopenmpi-dev"),
  ],

  "Open MPI 5"(ranks, name, tcp) {
    const binary = compileAgainst("openmpi", name);
    need("unshare", [...OWN_NETWORK, "ip", "link"], "iproute2, and allow user namespaces");
    const mpirun = [join(buildFolder, "openmpi/bin/mpirun"), ...openMpiOptions(ranks, tcp, "sm")];
    return ["unshare", ...OWN_NETWORK, "sh", "-c", WITH_BRIDGE, "sh", ...mpirun, binary];
  },

  "MPICH 5"(ranks, name) {
    const binary = compileAgainst("mpich", name);
    const options = words(`-genv UCX_TLS self,sm -hosts 127.0.0.1 -np ${ranks}`);
    const placement = crowded(ranks) ? [] : words("-bind-to core");
    return [join(buildFolder, "mpich/bin/mpirun"), ...options, ...placement, binary];
  },
};

export function mpi4py(ranks, name, tcp) {
  need("mpirun.openmpi", ["--version"], "openmpi-bin");
  need(PYTHON, ["-c", "import mpi4py, numpy"], "python3-mpi4py python3-numpy");
  return [...openMpi4Run(ranks, tcp), PYTHON, program(`${name}.py`)];
}

function mpirun(ranks, flags, path) {
  const { bin } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  return [process.execPath, join(root, bin.mpirun), ...flags, "-np", `${ranks}`, path];
}

export const actorMpi = (ranks, flags = [], file = "kernels.js") =>
  mpirun(ranks, flags, program(file));

const mpichBinary = (name) =>
  compile("mpicc.mpich", [], name, `${name}-mpich-4`, "mpich libmpich-dev");

/** The command lines that run one binary of programs/`name`.c, which is linked against MPICH. */
export const SAME_BINARY = {
  "actor-mpi": (ranks, name) => mpirun(ranks, [], mpichBinary(name)),
  "MPICH 4": (ranks, name) => [
    ...words(`mpiexec.mpich -genv UCX_TLS self,sm -hosts 127.0.0.1 -bind-to core -np ${ranks}`),
    mpichBinary(name),
  ],
};

export const node = (file) => [process.execPath, program(file)];
