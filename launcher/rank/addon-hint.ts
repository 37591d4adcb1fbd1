/** Explains why a user's native addon fails to load in a rank's thread. */

/** Matches what Node says of an addon that was not written for worker threads. */
const SINGLE_THREADED = /did not self-register|non context-aware/i;

/**
 * Adds the remedy to Node's error. This is done where the error is thrown, because many packages
 * catch it and report its message in an error of their own.
 */
export function explainAddonErrors(): void {
  const { dlopen } = process;
  process.dlopen = (...args) => {
    try {
      dlopen.apply(process, args);
    } catch (error) {
      if (error instanceof Error && SINGLE_THREADED.test(error.message)) {
        const message =
          `${error.message}\nRanks are threads of one process, and this addon loads in only one ` +
          "thread. Use mpirun -isolate, which gives each rank a process. See " +
          '"What thread ranks share" in actor-mpi\'s docs/ranks.md.';
        error.stack = error.stack?.replace(error.message, () => message);
        error.message = message;
      }
      throw error;
    }
  };
}
