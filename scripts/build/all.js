// Builds the addon, the bundles that users load (dist/), the modules that unit tests load (out/) and
// the C library (lib/ and include/).
// With --types it also writes the type declarations, which takes a few seconds more.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { buildAddon } from "./addon.js";
import { buildBundles, buildModules } from "./bundles.js";
import { buildCLibrary, hasCLibrary } from "./c-library.js";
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
  "compiler-wrapper": "launcher/cli/compiler-wrapper.ts",
  mpiclean: "launcher/cli/mpiclean.ts",
  mpiexec: "launcher/cli/mpiexec.ts",
  mpijob: "launcher/cli/mpijob.ts",
  mpirun: "launcher/cli/mpirun.ts",
  "mpirun-all": "launcher/cli/mpirun-all.ts",
};

const installing = process.env.npm_lifecycle_event === "prepare";

/** As with the addon, a user's compiler must not be able to fail an installation. */
function withoutCLibrary(error) {
  if (!installing || process.env.ACTOR_MPI_STRICT_BUILD === "1") throw error;
  console.error(`Building without the C library: ${error.message}`);
}

process.chdir(join(import.meta.dirname, "../.."));
try {
  buildAddon({ installing });
  // The steps below load the library only to read its names and tables.
  process.env.MPI_NATIVE = "0";
  process.env.NODE_DISABLE_COMPILE_CACHE = "1";
  await Promise.all([buildBundles(workerEntries, separateEntries), buildModules()]);
  await buildCommands();
  if (hasCLibrary && existsSync(`dist/addon-linux-x64.node`))
    await buildCLibrary().catch(withoutCLibrary);
  if (process.argv.includes("--types")) buildTypes();
} catch (error) {
  // esbuild has printed its own errors.
  console.error(`The build failed${error.errors ? "." : `: ${error.message}`}`);
  process.exitCode = 1;
}
