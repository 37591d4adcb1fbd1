// Builds the addon, the bundles that users load (dist/) and the modules that unit tests load (out/).
// With --types it also writes the type declarations, which takes a few seconds more.
import { join } from "node:path";
import { buildAddon } from "./addon.js";
import { buildBundles, buildModules } from "./bundles.js";
import { buildCommands } from "./commands.js";
import { buildTypes } from "./types.js";

/**
 * Modules that worker threads start from, each as `dist/<name>.cjs`. They are part of the library
 * bundle, so that they share the library's state with the user's program. Every program therefore
 * loads them, and loading one must have no side effects. The file in dist/ re-exports the module's
 * exports, which is what piscina needs. When that file is the main module of a `Worker`, it also
 * calls the export `main`.
 */
const workerEntries = {
  rank: "launcher/rank/rank-worker.ts",
  "pool-worker": "launcher/pool/pool-worker.ts",
  "thread-worker": "launcher/rank/thread-worker.ts",
  "file-worker": "comm/file/worker.ts",
  "progress-worker": "launcher/rank/progress-worker.ts",
};

/** Entry points with a bundle of their own, `dist/<name>.cjs`, so that ranks need not load them. */
const separateEntries = {
  agent: "launcher/main/agent-main.ts",
  host: "launcher/main/host-main.ts",
  restart: "launcher/main/restart-main.ts",
  "pool-host": "launcher/main/pool-host-main.ts",
  "pool-launcher": "launcher/main/pool-launcher-main.ts",
  "singleton-manager": "launcher/main/singleton-manager-main.ts",
  "controller-worker": "launcher/main/controller-worker.ts",
  collecting: "launcher/tools/collecting.ts",
  compiler: "launcher/program/compiler.ts",
  loader: "launcher/program/loader.ts",
  mpiclean: "launcher/cli/mpiclean.ts",
  mpiexec: "launcher/cli/mpiexec.ts",
  mpijob: "launcher/cli/mpijob.ts",
  mpirun: "launcher/cli/mpirun.ts",
  "mpirun-all": "launcher/cli/mpirun-all.ts",
};

process.chdir(join(import.meta.dirname, "../.."));
try {
  buildAddon({ installing: process.env.npm_lifecycle_event === "prepare" });
  // The steps below load the library only to read its names and tables.
  process.env.MPI_NATIVE = "0";
  process.env.NODE_DISABLE_COMPILE_CACHE = "1";
  await Promise.all([buildBundles(workerEntries, separateEntries), buildModules()]);
  await buildCommands();
  if (process.argv.includes("--types")) buildTypes();
} catch (error) {
  // esbuild has printed its own errors.
  console.error(`The build failed${error.errors ? "." : `: ${error.message}`}`);
  process.exitCode = 1;
}
