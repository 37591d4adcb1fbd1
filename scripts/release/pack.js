// Writes the release's tarball into the project's root. It is what `npm pack` makes, except that it
// has addons for every machine, and a C library for old systems, in place of those for this machine.
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { buildReleaseAddon, buildReleaseCLibrary, TARGETS } from "./addons.js";
import { run } from "./tools.js";

const root = join(import.meta.dirname, "../..");

/** Copies what the package may hold, but nothing compiled. `npm pack` then chooses by `files`. */
function stagePackage(stage) {
  const manifest = JSON.parse(fs.readFileSync(join(root, "package.json"), "utf8"));
  const filter = (path) =>
    !/^(native\/build$|dist\/addon-|lib\/|include\/)/.test(relative(root, path));
  const tops = manifest.files.map((pattern) => pattern.split("/")[0]);
  for (const name of new Set(["README.md", "LICENSE", ...tops])) {
    fs.cpSync(join(root, name), join(stage, name), { recursive: true, filter });
  }
  // The other scripts need a clone, and `npm pack` would run `prepare`.
  manifest.scripts = { "build:addon": manifest.scripts["build:addon"] };
  fs.writeFileSync(join(stage, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
}

const stage = fs.mkdtempSync(join(tmpdir(), "actor-mpi-release-"));
try {
  if (process.platform !== "linux" || process.arch !== "x64") {
    throw new Error("the compilers run on Linux x64 only");
  }
  process.chdir(root);
  run(process.execPath, ["scripts/build/all.js", "--types"]);
  stagePackage(stage);
  for (const arch of Object.keys(TARGETS)) {
    console.log(`Building the addon for Linux ${arch}`);
    buildReleaseAddon(arch, join(stage, "dist"));
  }
  console.log("Building the C library for Linux x64");
  await buildReleaseCLibrary(stage);
  const name = run("npm", ["pack", "--loglevel=warn", "--pack-destination", root], { cwd: stage });
  console.log(`Wrote ${join(root, name.trim())}`);
} catch (error) {
  console.error(`The release failed: ${error.message}`);
  process.exitCode = 1;
} finally {
  fs.rmSync(stage, { recursive: true, force: true });
}
