// Installs the release's tarball into a project, and checks it there.
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "../../../scripts/release/tools.js";
import { root } from "../../support/mpirun.js";

export const MPIRUN = "node_modules/actor-mpi/dist/mpirun.cjs";
export const manifest = JSON.parse(fs.readFileSync(join(root, "package.json"), "utf8"));

/** Makes a folder that is removed after the test. */
export function scratch(t) {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "actor-mpi-platform-")));
  t.teardown(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Returns a new project that holds programs/ and the release. `options` are for `npm install`. */
export function installRelease(t, ...options) {
  const cwd = scratch(t);
  fs.cpSync(join(import.meta.dirname, "programs"), cwd, { recursive: true });
  fs.writeFileSync(join(cwd, "package.json"), `{ "private": true, "type": "module" }`);
  const tarball = join(root, `${manifest.name}-${manifest.version}.tgz`);
  const quiet = ["--no-audit", "--no-fund", "--ignore-scripts", "--prefer-offline"];
  run("npm", ["install", ...quiet, ...options, tarball], { cwd });
  return cwd;
}

/** Installs those of Debian's packages that are missing. */
export function fromDebian(...packages) {
  const isInstalled = (name) =>
    /ok installed/.test(spawnSync("dpkg-query", ["--status", name]).stdout);
  const missing = packages.filter((name) => !isInstalled(name));
  if (missing.length === 0) return;
  const apt = ["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"];
  const asRoot = process.getuid() === 0 ? "env" : "sudo";
  run(asRoot, [...apt, "update"]);
  run(asRoot, [...apt, "install", "-y", "--no-install-recommends", ...missing]);
}

/** Returns a function that runs `words` and its own arguments in a folder, to their end. */
export function command(cwd, [program, ...words], variables) {
  const env = { ...process.env, FORCE_COLOR: "0", MPI_NATIVE: undefined, ...variables };
  return (...args) => {
    const options = { cwd, env, encoding: "utf8", timeout: 300_000, killSignal: "SIGKILL" };
    const { status, stdout, stderr, error } = spawnSync(program, [...words, ...args], options);
    if (error) throw new Error(`${args.join(" ")}: ${error.message}\n${stdout}${stderr}`);
    return { status, stdout, stderr };
  };
}

/** Writes a script that runs `words` and its own arguments, and returns its path. */
export function writeWrapper(path, words) {
  const quoted = words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`);
  fs.writeFileSync(path, `#!/bin/sh\nexec ${quoted.join(" ")} "$@"\n`, { mode: 0o755 });
  return path;
}

/**
 * Like `command`, for a Node that `words` start through a loader or an emulator. Its `execPath` is
 * a script that holds those words, so that the processes of a job start in the same way.
 */
export function wrappedNode(cwd, words, variables) {
  const wrapper = writeWrapper(join(cwd, "node"), words);
  const preload = join(cwd, "exec-path.cjs");
  fs.writeFileSync(preload, `process.execPath = ${JSON.stringify(wrapper)};`);
  return command(cwd, [wrapper], { NODE_OPTIONS: `--require "${preload}"`, ...variables });
}

/** The result of a program that succeeds, and prints only `line`. */
export const printed = (line) => ({ status: 0, stdout: `${line}\n`, stderr: "" });

/** Checks that `node` runs on the `expected` machine, and that jobs and a pool work there. */
export function checkMachine(t, node, expected) {
  const hasAddon = expected.platform === "linux";
  const { status, stdout, stderr } = node("machine.js");
  t.is(status, 0, stderr);
  t.log(stdout.trim());
  const addon = hasAddon ? { lends: true, rdma: true, throws: "RangeError" } : {};
  t.like(JSON.parse(stdout), { ...expected, ...addon });
  t.deepEqual(node(MPIRUN, "-np", "3", "exchange.ts"), printed("ranks 3, processes 1"));
  t.deepEqual(node("service.js"), printed("[20,20]"));
  if (hasAddon) {
    const job = node(MPIRUN, "-isolate", "-np", "2", "exchange.ts");
    t.deepEqual(job, printed("ranks 2, processes 2"));
  }
}
