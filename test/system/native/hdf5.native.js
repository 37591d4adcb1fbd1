// Parallel HDF5's h5perf, which writes a dataset through HDF5 and through plain MPI-IO.
import * as fs from "node:fs";
import { join } from "node:path";
import test from "ava";
import { run } from "../../../scripts/release/tools.js";
import { project } from "../../support/mpirun.js";
import { condaPrefix, isShort, occurrences, runProgram } from "./jobs.js";

const commands = join(condaPrefix(), "bin");
const RANKS = 3;
const BYTES_PER_RANK = 384 * 1024;
const BLOCK_BYTES = 8 * 1024;

const FORMS = [["--collective", "--interleaved", "--chunk"], []].concat(
  isShort
    ? []
    : [["--collective"], ["--interleaved"], ["--collective", "--interleaved"], ["--chunk"]],
);

/** The dataset, in which each byte is one more than the rank that writes it. */
function datasetOf(options) {
  const step = options.includes("--interleaved") ? BLOCK_BYTES : BYTES_PER_RANK;
  return Buffer.alloc(RANKS * BYTES_PER_RANK).map((_, at) => (Math.floor(at / step) % RANKS) + 1);
}

for (const options of FORMS) {
  test(["HDF5, h5perf", ...options].join(" "), async (t) => {
    const cwd = project(t, {});
    const sizes = [
      "-e",
      BYTES_PER_RANK,
      "-B",
      BLOCK_BYTES,
      "-x",
      "128K",
      "-X",
      "128K",
      "-p",
      RANKS,
    ];
    const words = [join(commands, "h5perf"), "-A", "mpiio,phdf5", "-D", "v", ...sizes, ...options];
    const env = { HDF5_NOCLEANUP: "1" };
    const { code, stdout, stderr } = await runProgram(t, RANKS, words, { cwd, env });
    t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
    t.is(occurrences(stdout, /(Write|Read) \(1 iteration/g), 4, stdout);

    // h5dump reads the file without MPI.
    const dump = ["-d", "/Dataset_1", "-b", "LE", "-o", "dataset", "#pio_tmp_1.h5"];
    run(join(commands, "h5dump"), dump, { cwd });
    for (const name of ["dataset", "#pio_tmp_1.mpio"])
      t.true(fs.readFileSync(join(cwd, name)).equals(datasetOf(options)), name);
  });
}
