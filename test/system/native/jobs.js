// Runs programs that were built for MPICH, and checks which library served them.
import * as fs from "node:fs";
import { join } from "node:path";
import { fromConda } from "../../../scripts/release/tools.js";
import { mpirun, project, root } from "../../support/mpirun.js";

export { fromDebian } from "../platforms/installs.js";

/** Whether to run the short form, which `TEST_FORM=short` selects. */
export const isShort = process.env.TEST_FORM === "short";

export const LIBRARY = join(root, "lib/libmpich.so.12");

/** The prefix of conda-forge's Python, mpi4py, NumPy and parallel HDF5, all built for MPICH. */
export function condaPrefix() {
  return fromConda("python=3.14", "mpich=5", "mpi4py=4.1.2", "numpy", "hdf5=2.*=mpi_mpich*");
}

/** The MPI libraries that each process has initialised, from the dynamic loader's logs. */
function librariesIn(folder) {
  return fs.readdirSync(folder).map((name) => {
    const log = fs.readFileSync(join(folder, name), "utf8");
    const paths = log.matchAll(/calling init: (.*\/libmpi(?:ch)?\.so[.\d]*)$/gm);
    return [...paths].map(([, path]) => fs.realpathSync(path));
  });
}

/**
 * Runs mpirun with `args`, and resolves to `{ code, signal, stdout, stderr }`. It asserts that at
 * least `ranks` processes loaded this package's library, and that none loaded another MPI. The other
 * options are those of `mpirun`, and `cwd` defaults to an empty folder.
 */
export async function runJob(t, args, { ranks, cwd = project(t, {}), env, ...options }) {
  const logs = join(project(t, {}), "logs");
  fs.mkdirSync(logs);
  const logging = { LD_DEBUG: "files", LD_DEBUG_OUTPUT: join(logs, "process") };
  const result = await mpirun(args, {
    timeout: 600_000,
    ...options,
    cwd,
    env: { OPENBLAS_NUM_THREADS: "1", ...env, ...logging },
  });
  const loaded = librariesIn(logs).filter((paths) => paths.length > 0);
  const ours = fs.realpathSync(LIBRARY);
  const others = loaded.flat().filter((path) => !path.startsWith(join(ours, "..", "/")));
  t.deepEqual(others, [], "another MPI was loaded");
  t.true(loaded.length >= ranks, `${loaded.length} ranks loaded the library\n${result.stderr}`);
  return result;
}

/** Like `runJob`, for `ranks` copies of one command. */
export function runProgram(t, ranks, words, options) {
  return runJob(t, ["-np", ranks, ...words], { ranks, ...options });
}

/** How often `pattern`, which must have the flag `g`, occurs in `text`. */
export function occurrences(text, pattern) {
  return text.match(pattern)?.length ?? 0;
}
