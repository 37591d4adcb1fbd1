// Installs the compilers, libraries and versions of Node that a release is built and tested with.
// They are kept in the user's cache folder, where every clone finds them.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

export const cacheFolder = join(
  process.env.XDG_CACHE_HOME || join(homedir(), ".cache"),
  "actor-mpi",
);

/** Runs a command and returns its standard output. If it fails, throws with all that it printed. */
export function run(command, args, options = {}) {
  const settings = { encoding: "utf8", maxBuffer: Infinity, timeout: 1_800_000, ...options };
  const { status, stdout, stderr, error } = spawnSync(command, args, settings);
  if (status === 0) return stdout;
  const printed = error?.message ?? `${stdout ?? ""}${stderr ?? ""}`;
  throw new Error(`${command} ${args.join(" ")} failed:\n${printed}`);
}

/** Returns a folder of the cache, after calling `fill` on it unless an earlier call finished. */
export function cached(name, fill) {
  const folder = join(cacheFolder, name.replace(/[^\w.-]+/g, "-"));
  const finished = join(folder, ".finished");
  if (!existsSync(finished)) {
    console.log(`Installing ${name} in ${cacheFolder}`);
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(cacheFolder, { recursive: true });
    fill(folder);
    writeFileSync(finished, "");
  }
  return folder;
}

/** Installs packages from conda-forge, and returns their prefix. `words` may include options. */
export function fromConda(...words) {
  return cached(words.filter((word) => !word.startsWith("-")).join(" "), (prefix) => {
    const installer = ["micromamba", "mamba", "conda"].find(
      (command) => spawnSync(command, ["--version"]).status === 0,
    );
    if (!installer) throw new Error(`micromamba, mamba or conda is needed to install ${words[0]}`);
    const channel = ["--override-channels", "--channel", "conda-forge"];
    run(installer, ["create", "--yes", "--quiet", "--prefix", prefix, ...channel, ...words]);
  });
}

/**
 * Installs packages from npm, and returns the `node_modules` folder that holds them. They may be
 * for another system. A tag such as `latest` is looked up each time.
 */
export function fromNpm(...packages) {
  const exact = packages.map((wanted) =>
    wanted.endsWith("@latest")
      ? wanted.replace(/latest$/, run("npm", ["view", wanted, "version"]).trim())
      : wanted,
  );
  const options = ["--no-save", "--ignore-scripts", "--no-audit", "--no-fund", "--force"];
  const prefix = cached(exact.join(" "), (folder) =>
    run("npm", ["install", ...options, "--prefix", folder, ...exact]),
  );
  return join(prefix, "node_modules");
}
