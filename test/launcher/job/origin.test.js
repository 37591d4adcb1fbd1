import { spawn } from "node:child_process";
import { once } from "node:events";
import test from "ava";
import { assignRank, claimTask, findPmiTask } from "#source/launcher/job/origin.js";
import { withAddon } from "../../support/appfiles.js";
import { mpirunPath, project } from "../../support/mpirun.js";

const STEP = { SLURM_JOB_ID: "7", SLURM_STEP_ID: "0", SLURM_STEP_NUM_TASKS: "2" };
const PMI = { PMI_FD: "9", PMI_RANK: "0", PMI_SIZE: "2" };
const HYDRA = { ...PMI, MPI_LOCALNRANKS: "2" };
const SERVER = { PMIX_RANK: "0", PMIX_SERVER_URI4: "somewhere" };
const SLURM_PMIX = { ...SERVER, PMIX_NAMESPACE: "slurm.pmix.7.0" };
const OPEN_MPI = { ...SERVER, PMIX_NAMESPACE: "123", OMPI_COMM_WORLD_SIZE: "3" };
const SHELL = { ...STEP, SLURM_PTY_PORT: "1234" };

function claimed(variables) {
  const copy = { ...variables };
  claimTask(copy);
  return copy;
}

test("the innermost launcher's protocol is chosen", (t) => {
  for (const [variables, expected] of [
    [
      { ...STEP, ...PMI },
      { protocol: "pmi", descriptor: 9, tasks: 2, bySlurm: true },
    ],
    [
      { ...STEP, ...SLURM_PMIX },
      { protocol: "pmix", tasks: 2 },
    ],
    [
      { ...STEP, ...PMI, ...OPEN_MPI },
      { protocol: "pmix", tasks: 3 },
    ],
    [
      { ...STEP, ...SLURM_PMIX, ...HYDRA },
      { protocol: "pmi", bySlurm: false },
    ],
    [{ ...SHELL, ...HYDRA }, { protocol: "pmi" }],
    [{ ...SHELL, ...PMI, ...OPEN_MPI }, { protocol: "pmix" }],
    [{ ...SHELL, ...PMI, SLURM_PROCID: "1" }, { protocol: "pmi" }],
    [{ ...SHELL, ...PMI, SLURM_TASK_PID: String(process.pid) }, { protocol: "pmi" }],
    [
      { PMI_PORT: "head:5", PMI_ID: "1" },
      { protocol: "pmi-port", id: 1 },
    ],
    [
      { ...SERVER, PMIX_NAMESPACE: "prterun" },
      { protocol: "pmix", tasks: undefined },
    ],
    [{ ...claimed(HYDRA), ...HYDRA }, { protocol: "pmi" }],
    [{ ...claimed(OPEN_MPI), PMIX_NAMESPACE: "124" }, { protocol: "pmix" }],
  ]) {
    t.like(findPmiTask(variables), expected, JSON.stringify(variables));
  }
});

test("a lone task, a shell and a rank's child are jobs of their own", (t) => {
  for (const variables of [
    {},
    { SLURM_JOB_ID: "7", SLURM_NTASKS: "8", SLURM_PROCID: "0" },
    { ...PMI, PMI_SIZE: "1" },
    { ...OPEN_MPI, OMPI_COMM_WORLD_SIZE: "1" },
    { ...STEP, ...PMI, MPI_PMI: "0" },
    ...[{}, PMI, SLURM_PMIX].map((offer) => ({ ...SHELL, ...offer })),
    ...[HYDRA, OPEN_MPI, STEP, { ...STEP, ...SLURM_PMIX }, { MPI_NRANKS: "4" }].map(claimed),
  ]) {
    t.is(findPmiTask(variables), undefined, JSON.stringify(variables));
  }
});

test("tasks that cannot meet are refused, with the cause and a remedy", (t) => {
  const nested = claimed({ MPI_NRANKS: "2" });
  assignRank(nested, 0, 2);
  for (const [variables, cause] of [
    [STEP, /srun started 2 tasks.*--mpi=pmix/],
    [{ ...claimed(STEP), SLURM_STEP_ID: "1" }, /srun started 2 tasks/],
    [{ ...STEP, ...SLURM_PMIX, SLURM_STEP_ID: "1" }, /srun started 2 tasks/],
    [{ PMI_SIZE: "2" }, /PMI_FD is not set/],
    [{ PMI_FD: "5" }, /not all numbers/],
    [{ PMIX_NAMESPACE: "a", PMIX_RANK: "1" }, /PMIX_RANK=1/],
    [{ MV2_COMM_WORLD_SIZE: "2" }, /MVAPICH/],
    [{ FLUX_JOB_SIZE: "2" }, /Flux/],
    [{ ALPS_APP_PE: "1" }, /aprun/],
    [nested, /mpirun -np 2 node FILE/],
  ]) {
    t.throws(() => findPmiTask(variables), { message: new RegExp(`${cause.source}.*MPI_PMI=0$`) });
  }
});

/** Runs mpirun as task 1 of a launcher that serves PMI-1 and never ends its barrier. */
async function underStalledLauncher(t, flags, variables) {
  const cwd = project(t, { "main.js": 'console.log("size", require("actor-mpi").init().size)' });
  const env = { ...process.env, FORCE_COLOR: "0", ...PMI, PMI_FD: "3", ...variables };
  const options = { cwd, env, stdio: ["ignore", "pipe", "pipe", "pipe"], timeout: 60_000 };
  const child = spawn(process.execPath, [mpirunPath, ...flags, "main.js"], options);
  const launcher = child.stdio[3].on("error", () => {});
  launcher.on(
    "data",
    (line) => /barrier/.test(line) || launcher.write("rc=0 kvsname=k appnum=0\n"),
  );
  let printed = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (printed += text));
  const [code] = await once(child, "close");
  return { code, printed };
}

test.serial("-timeout covers PMI's barrier, even after a restart for -e", async (t) => {
  const { code, printed } = await underStalledLauncher(t, ["-timeout", "1", "-e", "TZ=Asia/Tokyo"]);
  t.is(code, 124);
  t.regex(printed, /timeout of 1 s\nthe launcher's other tasks have not all joined\n$/);
});

test.serial("in the shell of srun --pty, mpirun does not wait for the other tasks", async (t) => {
  const job = await underStalledLauncher(t, ["-np", "2"], SHELL);
  t.deepEqual(job, { code: 0, printed: "size 2\nsize 2\n" });
});

withAddon("a missing PMIx library or PMI socket is named, with a remedy", async (t) => {
  const pmix = { ...OPEN_MPI, PMI_FD: undefined, MPI_PMIX_LIBRARY: "/no/libpmix.so" };
  const unloaded = await underStalledLauncher(t, [], pmix);
  t.is(unloaded.code, 1);
  t.regex(unloaded.printed, /^mpirun: cannot join.*\/no\/libpmix\.so.*MPI_PMIX_LIBRARY.*pmi2/);
  const closed = await underStalledLauncher(t, [], { PMI_FD: "99" });
  t.is(closed.code, 1);
  t.regex(closed.printed, /PMI_FD=99 .*wrapper.*mpiexec -pmi-port/);
});
