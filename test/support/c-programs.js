// Compiles C, C++ and Fortran programs for tests.
import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, extname, join, parse, resolve } from "node:path";
import test from "ava";
import { addon } from "#source/native/addon.js";
import { root } from "./mpirun.js";

const WRAPPERS = { ".c": "mpicc", ".cc": "mpicxx", ".f": "mpif77" };

/** Whether a command is on the PATH. */
export const isInstalled = (command) =>
  process.env.PATH.split(delimiter).some((folder) => fs.existsSync(join(folder, command)));

/**
 * Whether C programs can run. They need the addon, and a sanitized one cannot be loaded into them:
 * the sanitizers' runtime must be the only owner of a process's memory and threads.
 */
export const runsC =
  addon !== undefined &&
  fs.existsSync(join(root, "lib/libmpich.so.12")) &&
  !process.env.LD_PRELOAD?.includes("libasan");

/** Like `test.serial`, but skips the test where C programs cannot run. */
export const withC = runsC ? test.serial : test.skip;
/** Like `withC`, for a test that also needs gfortran. */
export const withFortran = isInstalled("gfortran") ? withC : test.skip;

/** The path of a file in test/fixtures/libmpi. An absolute path stays as it is. */
export const cFixture = (name) => resolve(root, "test/fixtures/libmpi", name);

/** The `file:line` of the fixture's line that ends with the comment `word`. */
export function placeOf(name, word) {
  const lines = fs.readFileSync(cFixture(name), "utf8").split("\n");
  const index = lines.findIndex(
    (line) => line.endsWith(`/* ${word} */`) || line.endsWith(`! ${word}`),
  );
  return `${cFixture(name)}:${index + 1}`;
}

/** Runs a command to its end, and resolves to `{ code, stdout, stderr }`. `code` may be a signal's name. */
export function runCommand(command, args = [], { input = "", env, ...options } = {}) {
  const all = { timeout: 60_000, killSignal: "SIGKILL", maxBuffer: 2 ** 26, ...options };
  return new Promise((done) => {
    const child = execFile(
      command,
      args.map(String),
      { ...all, env: { ...process.env, ...env } },
      (error, stdout, stderr) =>
        done({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on("error", () => {}).end(input);
  });
}

let folder;
const programs = new Map();

async function build(source, flags, compiler) {
  if (folder === undefined) {
    folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "actor-mpi-c-")));
    process.on("exit", () => fs.rmSync(folder, { recursive: true, force: true }));
  }
  const cwd = fs.mkdtempSync(join(folder, "program-"));
  const program = join(cwd, parse(source).name);
  const args = ["-g", source, "-o", program, ...flags];
  const { code, stderr } = await runCommand(compiler, args, { cwd });
  if (code !== 0) throw new Error(`${compiler} cannot compile ${source} (${code}):\n${stderr}`);
  return program;
}

/**
 * Compiles a fixture, or a file that has an absolute path, with debug information. Resolves to the
 * program's path. `compiler` is by default this package's wrapper for the file's language. A test
 * file compiles each program once.
 */
export function compile(name, { flags = [], compiler } = {}) {
  const source = cFixture(name);
  compiler ??= join(root, "bin", WRAPPERS[extname(source)] ?? "mpif90");
  const key = JSON.stringify([source, flags, compiler]);
  if (!programs.has(key)) programs.set(key, build(source, flags, compiler));
  return programs.get(key);
}
