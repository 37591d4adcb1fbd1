/** What mpirun.all sends to each remote host: this package, piscina, and the programs. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative } from "node:path";
import { gzipSync } from "node:zlib";
import { distFile } from "../../native/package-root.js";
import { locateEntry } from "../job/entry.js";
import type { Entry, Job } from "../job/job.js";
import { isLocal } from "../job/login-groups.js";
import { loadCompiler } from "../program/lazy-compiler.js";
import { PORTABLE_SUFFIX } from "../program/portable.js";
import { prepareProgram } from "../program/prepare.js";
import { ProgramError } from "../program/program.js";

const require = createRequire(import.meta.url);

/** Matches the built files that a remote host needs: all but the commands and the compiler. */
const RUNTIME_FILE = /^(?!mpi|compiler\.).*\.(c?js|node|txt)$/;

type Files = Map<string, Uint8Array>;

function addPackage(files: Files, name: string, root: string, wanted: RegExp): void {
  const built = readdirSync(join(root, "dist"), { recursive: true, encoding: "utf8" });
  const paths = built.filter((path) => wanted.test(path)).map((path) => `dist/${path}`);
  for (const path of ["package.json", ...paths]) {
    if (!statSync(join(root, path)).isFile()) continue;
    files.set(`node_modules/${name}/${path}`, readFileSync(join(root, path)));
  }
}

/**
 * Adds a program and everything that it imports, except this package, under `folder`. Returns the
 * name of its entry file.
 */
async function addProgram(files: Files, folder: string, file: string): Promise<string> {
  const { path } = await prepareProgram(file);
  const outcome = loadCompiler().compileToSend(path);
  if ("problem" in outcome) {
    throw new ProgramError(`cannot send ${relative(".", path)}: ${outcome.problem}`);
  }
  for (const each of outcome.files) files.set(folder + each, readFileSync(each));
  files.set(folder + path + PORTABLE_SUFFIX, Buffer.from(JSON.stringify(outcome.portable)));
  return folder + path;
}

function findModule(entry: Entry, { directory }: Job): string {
  const { kind, path } = locateEntry(entry, directory);
  if (kind === "module") return path;
  throw new ProgramError(`${entry.program} is a command, and only a module can be sent to a host`);
}

/**
 * Packs the files into a compressed archive, and sets `shippedAs` in each remote entry. Resolves to
 * undefined if no entry is remote. Rejects with a `ProgramError`.
 */
export async function packStagedFiles(job: Job): Promise<Buffer | undefined> {
  const files: Files = new Map();
  const shipped = new Map<string, string>();
  for (const entry of job.entries.filter((each) => !isLocal(each))) {
    const path = findModule(entry, job);
    if (!shipped.has(path))
      shipped.set(path, await addProgram(files, `programs/${shipped.size}`, path));
    entry.shippedAs = shipped.get(path);
  }
  if (files.size === 0) return undefined;
  addPackage(files, "actor-mpi", dirname(distFile(".")), RUNTIME_FILE);
  addPackage(files, "piscina", dirname(dirname(require.resolve("piscina"))), /\.m?js$/);
  const encoded = [...files].map(([path, bytes]) => [path, Buffer.from(bytes).toString("base64")]);
  return gzipSync(JSON.stringify(encoded), { level: 1 });
}
