// The module that the ranks of ranks.js load.
import * as mpi from "actor-mpi";

/** Runs the function whose text is `source`. It may `import()` what this file can. */
export function run(comm, source, args) {
  return new Function(`"use strict"; return ${source}`)()(comm, mpi, ...args);
}
