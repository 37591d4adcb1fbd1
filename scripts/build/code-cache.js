// The text of `runCached` is copied into dist/code-cache.cjs, so the function must use nothing
// outside itself.

/**
 * Runs the bundle in `file` as the body of `module`, with V8's compiled code from an earlier run.
 * Compiling the library is the largest part of a rank's start-up, and every thread pays it anew.
 *
 * V8 checks only that cached code is for its own version and for a source of the same length, so the
 * name of a cache file has `digest`, which identifies the bundle. The code is saved as a thread
 * ends, so that it includes the functions that were compiled on first use. A cache that cannot be
 * read or written is done without.
 */
export function runCached(file, digest, module, require) {
  const fs = require("node:fs");
  const { dirname, join } = require("node:path");
  const { Script } = require("node:vm");
  const { isMainThread } = require("node:worker_threads");
  const KEPT_FILES = 24;
  const ABANDONED_MILLISECONDS = 60_000;

  const { XDG_CACHE_HOME, HOME, LOCALAPPDATA, NODE_DISABLE_COMPILE_CACHE } = process.env;
  const home = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, ".cache"));
  const folder = home && !NODE_DISABLE_COMPILE_CACHE && join(home, "actor-mpi", "code");
  // Cached code keeps the path that it was compiled under, and reports rely on the paths in stacks.
  let place = 0n;
  for (const byte of Buffer.from(file))
    place = BigInt.asUintN(64, (place ^ BigInt(byte)) * 0x100000001b3n);
  const thread = isMainThread ? "main" : "worker";
  const name = [digest, place.toString(36), process.version, process.arch, thread].join("-");

  function read() {
    let descriptor;
    try {
      descriptor = fs.openSync(join(folder, name), "r");
      // The file is code, so it must be one that only this user could have written.
      const { uid, mode } = fs.fstatSync(descriptor);
      const trusted = !process.geteuid || (uid === process.geteuid() && (mode & 0o022) === 0);
      return trusted ? fs.readFileSync(descriptor) : undefined;
    } catch {
      return undefined;
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }

  function write(script) {
    const temporary = join(folder, `${name}.new`);
    let descriptor;
    try {
      // Under sudo the home folder may be another user's, who could not remove what root leaves.
      const owner = fs.statSync(fs.existsSync(home) ? home : dirname(home)).uid;
      if (process.geteuid && owner !== process.geteuid()) return;
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      const files = fs
        .readdirSync(folder)
        .map((each) => ({
          path: join(folder, each),
          time: fs.statSync(join(folder, each)).mtimeMs,
        }))
        .sort((one, other) => other.time - one.time);
      for (const [index, { path, time }] of files.entries()) {
        const age = Date.now() - time;
        if (path === join(folder, name) && age < ABANDONED_MILLISECONDS) return;
        if (index >= KEPT_FILES || (path.endsWith(".new") && age > ABANDONED_MILLISECONDS))
          fs.rmSync(path, { force: true });
      }
      // Of all the ranks that end at once, only one can create this file.
      descriptor = fs.openSync(temporary, "wx", 0o600);
      fs.writeFileSync(descriptor, script.createCachedData());
      fs.fsyncSync(descriptor);
      fs.renameSync(temporary, join(folder, name));
    } catch {
      // The next run tries again.
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }

  const cachedData = folder ? read() : undefined;
  // The build has made the bundle one function expression, in ASCII.
  const script = new Script(fs.readFileSync(file, "latin1"), { filename: file, cachedData });
  if (folder && (!cachedData || script.cachedDataRejected))
    process.once("exit", () => write(script));
  // Cached code has no module to resolve an import() against, so this file's is used.
  const importModule = (specifier) => import(specifier);
  script.runInThisContext()(
    module.exports,
    require,
    module,
    module.filename,
    dirname(file),
    importModule,
  );
}
