/** Finds every file that a program loads, packages included, for mpirun.all to send. */
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { aliasKey } from "./program.js";
import { isLocation } from "./resolve.js";
import { runEsbuild, summarize } from "./run-esbuild.js";

/** The paths of the files, and what each package name or alias resolves to, by `aliasKey`. */
export interface Gathered {
  files: Set<string>;
  aliases: Map<string, string[]>;
}

/** The package.json files that Node may read to load a file: the nearest, and its package's. */
export function manifestsOf(path: string): string[] {
  let folder = dirname(path);
  while (!existsSync(join(folder, "package.json")) && dirname(folder) !== folder) {
    folder = dirname(folder);
  }
  const installed = /^.*\/node_modules\/(?:@[^/]+\/)?[^/]+(?=\/)/.exec(path) ?? [];
  return [folder, ...installed].map((each) => join(each, "package.json")).filter(existsSync);
}

/** Lets esbuild's bundler follow the program's imports. The bundle itself is not used. */
export function gather(entry: string): Gathered | { problem: string } {
  const folder = dirname(entry);
  const { metafile, mistakes } = runEsbuild(folder, {
    entryPoints: [`./${basename(entry)}`],
    bundle: true,
    format: "esm",
    metafile: true,
    external: ["actor-mpi"],
    // Resolve as Node does, not as a bundler does.
    mainFields: ["main"],
    conditions: ["module-sync", "node-addons"],
  });
  if (metafile === undefined) return { problem: summarize(mistakes.map(({ text }) => text)) };
  const gathered: Gathered = { files: new Set(), aliases: new Map() };
  for (const [input, { imports }] of Object.entries(metafile.inputs)) {
    const importer = resolve(folder, input);
    if (!existsSync(importer)) continue;
    gathered.files.add(importer);
    for (const { original, path, external } of imports) {
      if (external || original === undefined || isLocation(original)) continue;
      // The copy has no symbolic links, through which Node may have found the package here. But if
      // `import` and `require` find different files, then Node must choose.
      const key = aliasKey(original, dirname(importer));
      const target = resolve(folder, path);
      const earlier = gathered.aliases.get(key) ?? [target];
      gathered.aliases.set(key, earlier[0] === target ? earlier : []);
    }
  }
  return gathered;
}
