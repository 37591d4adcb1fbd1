// The text of `loadLibrary` is copied into dist/index.js and dist/index.cjs, so the function must
// use nothing outside itself.

/**
 * Loads dist/library.cjs. `here` is the path or URL of the calling file, if it has one, and
 * `ownModules` returns that file's `node:module`, which a test runner may have replaced.
 *
 * A bundler may have copied the calling file into a service's bundle. The library cannot go there,
 * because its threads start from files of their own. So no bundler is shown the way to the library,
 * and a bundle loads it from the installed package.
 */
export function loadLibrary(here, ownModules) {
  if (!process.getBuiltinModule) {
    throw new Error(
      `actor-mpi needs process.getBuiltinModule, which Node ${process.version} lacks`,
    );
  }
  const { existsSync, realpathSync } = process.getBuiltinModule("node:fs");
  const { join } = process.getBuiltinModule("node:path");
  const { fileURLToPath } = process.getBuiltinModule("node:url");
  const file = here?.startsWith("file:") ? fileURLToPath(here) : here;
  const isWhole = (dist) => existsSync(join(dist, "pool-worker.cjs"));
  if (file !== undefined && isWhole(join(file, ".."))) {
    return ownModules().createRequire(file)("./library.cjs");
  }

  const requireFrom = process.getBuiltinModule("node:module").createRequire;
  for (const bundle of [file, process.argv[1]]) {
    let manifest;
    try {
      manifest = requireFrom(realpathSync(bundle)).resolve("actor-mpi/package.json");
    } catch {
      continue;
    }
    if (isWhole(join(manifest, "../dist"))) return requireFrom(manifest)("./dist/library.cjs");
    throw new Error(
      `${join(manifest, "..")} lacks files that its threads start from. Deploy the whole of ` +
        "actor-mpi and piscina. In Next.js, list them in outputFileTracingIncludes.",
    );
  }
  throw new Error(
    "actor-mpi cannot run from a bundle alone, because its threads start from its own files. " +
      "Mark actor-mpi as external in the bundler, and install it where the bundle runs.",
  );
}
