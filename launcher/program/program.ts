/** The two kinds of module. */
export type Format = "module" | "commonjs";

/** The two ways in which one module loads another. */
export type Via = "import" | "require";

/** What Node gets when it loads a file. With neither `code` nor `problem`, it reads the file itself. */
export interface Translation {
  /** The file's size and time of change, which tell whether the translation is out of date. */
  stamp: string;
  /** The kind of module that the file runs as. */
  format: Format;
  code?: string;
  /** The text of the file's compile errors. */
  problem?: string;
}

/** What the compiler has found out about a program. */
export interface Compiled {
  /** The ES module that an `import` of each path gives. */
  readonly import: Map<string, Translation>;
  /** The CommonJS module that a `require` of each path gives. */
  readonly require: Map<string, Translation>;
  /** The paths that tsconfig.json offers for a specifier, by `aliasKey`. */
  readonly aliases: Map<string, string[]>;
  /** From mpirun.all: nothing more can be compiled, and the aliases hold for packages too. */
  isComplete?: boolean;
}

/** A module made ready for any number of threads to load. It is plain, cloneable data. */
export interface Program {
  /** The real, absolute path of the entry file. */
  readonly path: string;
  /** The kind of module that the entry file is. */
  readonly format: Format;
  /** Absent if Node can load every file of the program as it is. */
  readonly compiled?: Compiled;
}

/**
 * A program is missing or does not compile. The message is complete, so the stack need not be
 * shown.
 */
export class ProgramError extends Error {
  override get name(): string {
    return "ProgramError";
  }
}

/** The global function through which compiled code finds its file's `FileScope`. */
export const SCOPE_FUNCTION = "__actorMpiScope";

/** Matches the path of a file in TypeScript or JSX, which is always compiled. */
export const TYPESCRIPT = /\.(?:[cm]?ts|[jt]sx)$/;

/** A `Compiled` that knows no file yet. */
export function nothingCompiled(): Compiled {
  return { import: new Map(), require: new Map(), aliases: new Map() };
}

/** The key in `Compiled.aliases` of a specifier that a file of this folder uses. */
export function aliasKey(specifier: string, folder: string): string {
  return `${folder}\0${specifier}`;
}
