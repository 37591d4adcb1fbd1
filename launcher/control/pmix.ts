/** A client of PMIx, which `srun --mpi=pmix` and Open MPI's mpirun serve. */
import { addon, addonProblem } from "../../native/addon.js";
import type { LauncherClient } from "./launcher-client.js";

const WHOLE_JOB = -1;
const LOSS_CHECK_MILLISECONDS = 500;

/**
 * Connects through the system's library. `expected` is the number of tasks that the launcher's own
 * variables give, if they give one.
 */
export async function connectPmix(expected: number | undefined): Promise<LauncherClient> {
  const native = addon;
  if (!native) throw new Error(`PMIx needs the addon: ${addonProblem}`);
  const library = process.env.MPI_PMIX_LIBRARY || "libpmix.so.2";
  const task = Number(
    await native.pmixInit(library).catch((cause: Error) => {
      throw new Error(
        `the launcher offers PMIx, but it cannot be used (${cause.message}). Set MPI_PMIX_LIBRARY ` +
          "to the path of the launcher's libpmix, or use srun --mpi=pmi2 or the command actor-mpi",
        { cause },
      );
    }),
  );
  const tasks = Number(await native.pmixGet(WHOLE_JOB, "pmix.job.size"));
  // A library that finds no server may carry on as a job of one task.
  if (tasks !== (expected ?? tasks) || task >= tasks) {
    throw new Error(`${library} counts ${tasks} tasks, which is not what the launcher started`);
  }
  return {
    task,
    tasks,
    lost: new Promise((resolve) => {
      setInterval(() => native.pmixIsLost() && resolve(), LOSS_CHECK_MILLISECONDS).unref();
    }),
    put: async (key, value) => void (await native.pmixPut(key, JSON.stringify(value))),
    get: async (owner, key) => JSON.parse(await native.pmixGet(owner, key)),
    // Not every launcher says which of its programs a task runs.
    appNumber: () => native.pmixGet(task, "pmix.appnum").then(Number, () => 0),
    barrier: async () => void (await native.pmixFence()),
    finalize: async () => void (await native.pmixFinalize()),
  };
}
