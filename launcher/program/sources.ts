/** A program's files, the files that each refers to, and their compiled forms. */
import { readFileSync } from "node:fs";
import type { Compiled, Format } from "./program.js";
import { type Located, locate } from "./resolve.js";
import { type Reference, referencesIn, stampOf } from "./source-file.js";
import { Transformer } from "./transform.js";
import { findAliases } from "./tsconfig-paths.js";

/** A reference, with what it resolves to. */
export type Link = Reference & Located;

/** Reads, resolves and compiles each file at most once. */
export class Sources {
  private readonly files = new Map<string, { stamp: string; text: string; links?: Link[] }>();
  readonly compiledAs: Record<Format, Transformer>;

  /**
   * The aliases that are looked up are recorded in `compiled`. `target` is esbuild's name for the
   * version of Node to compile for, if that is not the running one.
   */
  constructor(
    private readonly compiled: Compiled,
    target?: string,
  ) {
    const textOf = (path: string): string => this.textOf(path);
    this.compiledAs = {
      module: new Transformer("module", textOf, target),
      commonjs: new Transformer("commonjs", textOf, target),
    };
  }

  textOf(path: string): string {
    return this.read(path).text;
  }

  /** The file's stamp from before it was read, so that no later change goes unnoticed. */
  stampOf(path: string): string {
    return this.read(path).stamp;
  }

  /** What the file seems to refer to, by a search of its text. */
  linksOf(path: string): Link[] {
    const file = this.read(path);
    return (file.links ??= referencesIn(file.text).map((reference) => ({
      ...reference,
      ...this.locate(reference.specifier, path, reference.syntax === "require()"),
    })));
  }

  locate(specifier: string, importer: string, isRequire = false): Located {
    return locate({ specifier, importer, via: isRequire ? "require" : "import" }, (alias, folder) =>
      findAliases(alias, folder, this.compiled),
    );
  }

  private read(path: string): { stamp: string; text: string; links?: Link[] } {
    if (!this.files.has(path)) {
      this.files.set(path, { stamp: stampOf(path), text: readFileSync(path, "utf8") });
    }
    return this.files.get(path)!;
  }
}
