// The OSU micro-benchmarks, with their validation of the data where they have one.
import * as fs from "node:fs";
import { basename, join } from "node:path";
import test from "ava";
import { fromConda } from "../../../scripts/release/tools.js";
import { project } from "../../support/mpirun.js";
import { isShort, LIBRARY, occurrences, runProgram } from "./jobs.js";

const folder = join(fromConda("--no-deps", "mvapich=4.1"), "libexec/osu-micro-benchmarks/mpi");
const paths = fs
  .readdirSync(folder, { recursive: true })
  .filter((path) => basename(path).startsWith("osu_"))
  // These refuse to run on one machine.
  .filter((path) => !path.startsWith("congestion"))
  .sort();

const BRIEFLY = ["-i", 3, "-x", 1];
/** Six sizes, from 4 bytes to 128 KiB, which reach every protocol. */
const SIZES = ["-m", "4:131072:8"];
const VALIDATED = ["-c", "-u", 1];
const TIMES = /^\d+ +\d+\.\d+/gm;
const PASSES = /^\d+ .* pass(ed)?$/gim;

/** The arguments of a program, a pattern for its lines of results, and how many it must print. */
function caseOf(name) {
  if (name === "hello") return [[], /This is a test with 2 processes/g, 1];
  if (name === "init") return [[], /^nprocs: 2,/gm, 1];
  if (name.endsWith("barrier")) return [BRIEFLY, /^ +\d+\.\d+/gm, 1];
  if (name === "cas_latency") return [[...BRIEFLY, "-c"], PASSES, 1];
  // Its validation fails under MPICH too.
  if (name === "fop_latency") return [BRIEFLY, TIMES, 1];
  if (name === "acc_latency") return [[...BRIEFLY, ...SIZES, "-c"], PASSES, 6];
  if (/^(put|get)_/.test(name)) return [[...BRIEFLY, ...SIZES], TIMES, 6];
  // These two double the size, whatever the step.
  const doubling = [...BRIEFLY, "-m", "4:131072", ...VALIDATED];
  if (name === "multi_lat") return [doubling, PASSES, 16];
  if (name === "latency_mt") return [[...doubling, "-t", "2:2"], PASSES, 16];
  return [[...BRIEFLY, ...SIZES, ...VALIDATED], PASSES, 6];
}

function benchmark(path, ...options) {
  const name = basename(path).slice("osu_".length);
  test(["OSU,", name, ...options].join(" "), async (t) => {
    // The programs ask for MPICH's ABI under MVAPICH's name for it, and look for that beside them.
    const cwd = project(t, {});
    const program = join(cwd, "libexec/osu/mpi", path);
    fs.cpSync(join(folder, path), program);
    fs.mkdirSync(join(cwd, "lib"));
    fs.symlinkSync(LIBRARY, join(cwd, "lib/libmpi.so.0"));

    const [args, pattern, count] = caseOf(name);
    const ranks = path.startsWith("collective") ? 3 : 2;
    const { code, stdout, stderr } = await runProgram(t, ranks, [program, ...args, ...options]);
    t.is(code, 0, stdout + stderr);
    t.notRegex(stdout + stderr, /fail/i);
    t.is(occurrences(stdout, pattern), count, stdout);
  });
}

const SHORT_FORM =
  /osu_(bibw|latency_(mt|persistent)|reduce|scatter|alltoallw|iallreduce|ineighbor_alltoallv|(acc|cas)_latency)$/;
const pathOf = (name) => paths.find((path) => basename(path) === `osu_${name}`);

for (const path of paths) if (!isShort || SHORT_FORM.test(path)) benchmark(path);

benchmark(pathOf("acc_latency"), "-w", "dynamic", "-s", "lock");
if (!isShort) {
  for (const synchronization of ["pscw", "fence", "flush_local", "lock_all"])
    benchmark(pathOf("acc_latency"), "-w", "create", "-s", synchronization);
  benchmark(pathOf("allreduce"), "--in-place");
}
