// Writes the man pages in dist/man/, from the tables that the commands parse their options with.
// Also writes the commands in bin/, where job scripts look for them as $MPI_ROOT/bin/mpirun.
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";

export async function buildCommands() {
  const { versionText } = await import("#source/launcher/cli/command.js");
  const { manPage } = await import("#source/launcher/cli/manual.js");
  const { MANUALS } = await import("#source/launcher/cli/manuals.js");
  const { LANGUAGES, wrapperManual } = await import("#source/launcher/cli/wrapper-manuals.js");
  for (const folder of ["dist/man/man1", "bin"]) mkdirSync(folder, { recursive: true });
  // Node runs a file with an unknown extension, such as mpirun.all, only as CommonJS.
  writeFileSync("bin/package.json", '{ "type": "commonjs" }\n');
  const manuals = [...MANUALS, ...LANGUAGES.map(wrapperManual)];
  for (const manual of manuals) {
    const related = manuals.filter((other) => other !== manual).map((other) => other.name);
    writeFileSync(`dist/man/man1/${manual.name}.1`, manPage(manual, versionText(), related));
  }
  for (const { name } of MANUALS) {
    const script = `#!/usr/bin/env node\nrequire("../dist/${name.replace(".", "-")}.cjs");\n`;
    writeFileSync(`bin/${name}`, script, { mode: 0o755 });
  }
  copyFileSync("bin/mpirun", "bin/mpirun.mpich");
  const wrapper =
    '#!/usr/bin/env node\nrequire("../dist/compiler-wrapper.cjs").main(__filename);\n';
  for (const name of LANGUAGES.flatMap(({ names }) => names)) {
    for (const end of ["", ".mpich"]) writeFileSync(`bin/${name}${end}`, wrapper, { mode: 0o755 });
  }
}
