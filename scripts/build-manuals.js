// The man pages in dist/man/, from the tables that the commands parse their options with.
import { mkdirSync, writeFileSync } from "node:fs";

export async function buildManuals() {
  const { versionText } = await import("#source/launcher/cli/command.js");
  const { manPage } = await import("#source/launcher/cli/manual.js");
  const { MANUALS } = await import("#source/launcher/cli/manuals.js");
  mkdirSync("dist/man/man1", { recursive: true });
  for (const manual of MANUALS) {
    const related = MANUALS.filter((other) => other !== manual).map(({ name }) => name);
    writeFileSync(`dist/man/man1/${manual.name}.1`, manPage(manual, versionText(), related));
  }
}
