// Writes the man pages in dist/man/, from the tables that the commands parse their options with.
// Also writes the commands in bin/, where job scripts look for them as $MPI_ROOT/bin/mpirun.
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";

/** The compiler wrappers and their languages. Every library has the MPICH ABI, so two names are one. */
const WRAPPERS = Object.fromEntries(
  Object.entries({
    mpiCC: "cxx",
    mpicxx: "cxx",
    mpicc: "c",
    mpif77: "f77",
    mpif90: "f90",
    mpifort: "f90",
  }).flatMap(([name, language]) => [name, `${name}.mpich`].map((each) => [each, language])),
);

export async function buildCommands() {
  const { versionText } = await import("#source/launcher/cli/command.js");
  const { manPage } = await import("#source/launcher/cli/manual.js");
  const { MANUALS } = await import("#source/launcher/cli/manuals.js");
  for (const folder of ["dist/man/man1", "bin"]) mkdirSync(folder, { recursive: true });
  // Node runs a file with an unknown extension, such as mpirun.all, only as CommonJS.
  writeFileSync("bin/package.json", '{ "type": "commonjs" }\n');
  for (const manual of MANUALS) {
    const { name } = manual;
    const related = MANUALS.filter((other) => other !== manual).map((other) => other.name);
    writeFileSync(`dist/man/man1/${name}.1`, manPage(manual, versionText(), related));
    const script = `#!/usr/bin/env node\nrequire("../dist/${name.replace(".", "-")}.cjs");\n`;
    writeFileSync(`bin/${name}`, script, { mode: 0o755 });
  }
  copyFileSync("bin/mpirun", "bin/mpirun.mpich");
  for (const [name, language] of Object.entries(WRAPPERS)) {
    const call = `require("../dist/compiler-wrapper.cjs").main("${name}", "${language}");`;
    writeFileSync(`bin/${name}`, `#!/usr/bin/env node\n${call}\n`, { mode: 0o755 });
  }
}
