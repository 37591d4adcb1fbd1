// Runs the tests. Arguments name the files to run, and options pick the passes:
//
//   (none)        all tests but the slow ones, with the addon
//   --slow        the slow ones
//   --all         both
//   --transports  the point-to-point and collective suites over processes, TCP and -commd
//   --portable    every test that can depend on the addon, without it
//   --diag        the tests of MPI's calls under the diagnostics, which must find nothing
//   --core        only the tests of messages, collectives and threads, with the addon
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { join, normalize, sep } from "node:path";
import { parseArgs } from "node:util";
import { runDiagnosed } from "./diagnosed.js";

/** Tests of code that never reaches the addon. */
const sameWithoutAddon = [
  "test/actors/flags.test.js",
  "test/bench/bench.test.js",
  "test/bench/page.test.js",
  "test/collectives/planner.test.js",
  "test/collectives/schedules.test.js",
  "test/compatibility/tables.test.js",
  "test/compatibility/types.test.js",
  "test/docs/api-listing.test.js",
  "test/docs/links.test.js",
  "test/docs/programs.test.js",
  "test/launcher/cli/command-line.test.js",
  "test/launcher/control/control.test.js",
  "test/launcher/job/cores.test.js",
  "test/launcher/deadlock/wait-for-graph.test.js",
  "test/launcher/pool/pool-types.test.js",
  "test/system/soak/checks.test.js",
].map(normalize);

/** Tests that keep two cores busy for a long time, or start many jobs. */
const slow = [
  "test/actors/limits.test.js",
  "test/comm/collectives/huge.test.js",
  "test/comm/collectives/progress-thread.test.js",
  "test/launcher/coordinator/process-failures.test.js",
  "test/launcher/coordinator/spawned-worlds.test.js",
  "test/launcher/deadlock/awaited.test.js",
  "test/launcher/deadlock/deadlock.test.js",
  "test/launcher/pool/pool-failures.test.js",
  "test/launcher/pool/pool-processes.test.js",
  "test/launcher/pool/pool-stress.test.js",
  "test/launcher/rank/crowding.test.js",
  "test/launcher/rank/signals.test.js",
  "test/launcher/rank/thread-stress.test.js",
  "test/launcher/stdio/stdio.test.js",
  "test/libmpi/arguments.test.js",
  "test/libmpi/fortran.test.js",
  "test/libmpi/header.test.js",
].map(normalize);

/** Tests that are run again on ranks under mpirun: see test/support/ranks.js. */
const overEveryTransport = [
  "test/comm/collectives/behavior.test.js",
  "test/comm/collectives/properties.test.js",
  "test/comm/collectives/topologies.test.js",
  "test/comm/point-to-point/fast-path.test.js",
  "test/comm/point-to-point/order.test.js",
  "test/comm/point-to-point/partitioned.test.js",
  "test/comm/point-to-point/point-to-point.test.js",
  "test/comm/point-to-point/requests.test.js",
  "test/libmpi/calls.test.js",
].map(normalize);

/** The tests of messages, collectives and threads, for a short run on other versions of Node. */
const core = [
  ...overEveryTransport,
  "test/actors",
  "test/datatypes/transfers.test.js",
  "test/launcher/pool/pool.test.js",
  "test/launcher/rank/threads.test.js",
  "test/libmpi/hosting.test.js",
  "test/libmpi/process.test.js",
].map(normalize);

/** The tests of MPI's calls, in which the diagnostics have programs to check. */
const diagnosed = [
  "test/comm",
  "test/datatypes",
  "test/launcher/rank/threads.test.js",
  "test/launcher/pool/pool.test.js",
  "test/libmpi/calls.test.js",
  "test/libmpi/hosting.test.js",
].map(normalize);
/**
 * Of those, the tests that choose their own tools or start no rank, and those of the fast path,
 * which the diagnostics turn off.
 */
const undiagnosed = [
  "test/comm/point-to-point/fast-path.test.js",
  "test/comm/tools/diagnostics.test.js",
  "test/comm/tools/recording.test.js",
  "test/datatypes/codec.test.js",
].map(normalize);

/** Whether `entry`, which is a file or a folder, is or contains `file`. */
const covers = (entry, file) => file === entry || file.startsWith(entry + sep);
const isCore = (file) => core.some((entry) => covers(entry, file));
const isDiagnosed = (file) =>
  diagnosed.some((entry) => covers(entry, file)) && ![...undiagnosed, ...slow].includes(file);

function ava(heading, files, variables) {
  if (files.length === 0) return;
  console.log(`\n${heading}`);
  const { status } = spawnSync(
    process.execPath,
    ["node_modules/ava/entrypoints/cli.mjs", ...files],
    {
      stdio: "inherit",
      env: { ...process.env, ...variables },
    },
  );
  if (status !== 0) process.exit(status ?? 1);
}

process.chdir(join(import.meta.dirname, "../.."));
const flag = { type: "boolean" };
const { values: pass, positionals } = parseArgs({
  options: { transports: flag, portable: flag, core: flag, diag: flag, slow: flag, all: flag },
  allowPositionals: true,
});
const all = readdirSync("test", { recursive: true })
  .filter((file) => file.endsWith(".test.js"))
  .map((file) => join("test", file));

// Without this check, a test that was moved would silently drop out of its list.
for (const entry of [...sameWithoutAddon, ...slow, ...core, ...diagnosed, ...undiagnosed]) {
  if (all.some((file) => covers(entry, file))) continue;
  console.error(`scripts/test/run.js lists ${entry}, which matches no test file.`);
  process.exit(1);
}

const files = positionals.length > 0 ? positionals.map(normalize) : all;
const portable = files.filter((file) => !sameWithoutAddon.includes(file));
const withAddon = (heading, some, variables) =>
  ava(heading, some, { MPI_NATIVE: undefined, ...variables });
const withoutAddon = (some) => ava("Without the addon (MPI_NATIVE=0)", some, { MPI_NATIVE: "0" });

if (!existsSync(`dist/addon-${process.platform}-${process.arch}.node`)) {
  withoutAddon(files);
} else if (pass.transports) {
  for (const transport of ["processes", "tcp", "commd"]) {
    const suites = files.filter((file) => overEveryTransport.includes(file));
    withAddon(`Over ${transport}`, suites, { TEST_TRANSPORT: transport });
  }
} else if (pass.portable) {
  withoutAddon(portable);
} else if (pass.diag) {
  console.log("\nUnder the diagnostics");
  const chosen = positionals.length > 0 ? files : files.filter(isDiagnosed);
  if (!(await runDiagnosed(chosen, all))) process.exitCode = 1;
} else if (pass.core) {
  withAddon("With the addon", files.filter(isCore));
} else {
  const isChosen = (file) => slow.includes(file) === Boolean(pass.slow);
  withAddon("With the addon", pass.all || positionals.length > 0 ? files : files.filter(isChosen));
}
