// Runs the tests with the addon, some of them again over each transport, and then all without the
// addon. Arguments name the files to run.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { join, normalize } from "node:path";

/** Tests of code that never reaches the addon. */
const sameWithoutAddon = [
  "test/actors/flags.test.js",
  "test/bench/bench.test.js",
  "test/bench/page.test.js",
  "test/collectives/planner.test.js",
  "test/collectives/schedules.test.js",
  "test/docs/api-listing.test.js",
  "test/docs/programs.test.js",
  "test/launcher/command-line.test.js",
  "test/launcher/control.test.js",
  "test/launcher/cores.test.js",
  "test/launcher/knots.test.js",
  "test/launcher/pool-types.test.js",
  "test/soak/checks.test.js",
].map(normalize);

/** Tests that are run again on ranks under mpirun: see test/support/ranks.js. */
const overEveryTransport = [
  "test/comm/collectives/behavior.test.js",
  "test/comm/collectives/properties.test.js",
  "test/comm/collectives/topologies.test.js",
  "test/comm/order.test.js",
  "test/comm/point-to-point.test.js",
  "test/comm/requests.test.js",
].map(normalize);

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

process.chdir(join(import.meta.dirname, ".."));
const named = process.argv.slice(2).map(normalize);
const all = readdirSync("test", { recursive: true })
  .filter((file) => file.endsWith(".test.js"))
  .map((file) => join("test", file));
let files = named.length > 0 ? named : all;

if (existsSync(`dist/addon-${process.platform}-${process.arch}.node`)) {
  ava("With the addon", files, { MPI_NATIVE: undefined });
  for (const transport of ["processes", "tcp", "commd"]) {
    const again = files.filter((file) => overEveryTransport.includes(file));
    ava(`Over ${transport}`, again, { MPI_NATIVE: undefined, TEST_TRANSPORT: transport });
  }
  files = files.filter((file) => !sameWithoutAddon.includes(file));
}
ava("Without the addon (MPI_NATIVE=0)", files, { MPI_NATIVE: "0" });
