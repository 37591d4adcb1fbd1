// Runs the tests with the addon, then again without it. Arguments name the files to run.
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
  "test/launcher/cores.test.js",
  "test/launcher/pool-types.test.js",
  "test/soak/checks.test.js",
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
  files = files.filter((file) => !sameWithoutAddon.includes(file));
}
ava("Without the addon (MPI_NATIVE=0)", files, { MPI_NATIVE: "0" });
