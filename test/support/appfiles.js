// Jobs of several processes, with no need for root: the "remote" hosts are shells of this machine.
import { chmodSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { addon } from "#source/native/addon.js";
import { project, startMpirun } from "./mpirun.js";

/** Ranks in several processes need the addon. */
export const withAddon = addon ? test.serial : test.skip;

const PRELUDE = `import * as mpi from "actor-mpi"; import * as fs from "node:fs";
  const world = mpi.init(); const { rank } = world;
  const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);`;

/**
 * Like a login, it prints something and passes on no variables, but for those that a sanitized
 * addon needs. The host "down" refuses.
 */
const REMOTE_SHELL = `#!/bin/sh
if [ "$1" = down ]; then echo "connect to host down: Connection refused" >&2; exit 255; fi
printf 'Welcome to %s' "$1"
shift
exec env -i PATH="$PATH" LD_PRELOAD="$LD_PRELOAD" ASAN_OPTIONS="$ASAN_OPTIONS" \\
  UBSAN_OPTIONS="$UBSAN_OPTIONS" sh -c "$*"
`;

/**
 * Starts an appfile of `entries` in a project whose main.mjs has `body`, which sees `mpi`, `fs`,
 * `world`, `rank` and `sleep`. Files that start with #! can be run. Gives `cwd` too.
 */
export function startAppfile(
  t,
  entries,
  body,
  { flags = [], args = [], files, env, ...rest } = {},
) {
  const all = {
    "main.mjs": `${PRELUDE}\n${body}`,
    appfile: entries.join("\n"),
    rsh: REMOTE_SHELL,
    ...files,
  };
  const cwd = project(t, all);
  for (const [path, text] of Object.entries(all)) {
    if (text.startsWith("#!")) chmodSync(join(cwd, path), 0o755);
  }
  const words = [...flags, "-f", "appfile", "--", ...args];
  return { cwd, ...startMpirun(words, { cwd, env: { MPI_REMSH: "./rsh", ...env }, ...rest }) };
}
