/** One flavour that a machine's ranks reach directly, and one that they reach through the mailbox. */
export const FLAVORS = ["allocate", "create"];

/**
 * Wraps an `onRanks`, so that the function has `tools`: `open(Class, length)` makes a window of
 * `flavor`, `code(call)` is the code of what a call throws, and `sleep(ms)` blocks outside MPI.
 */
export function withWindows(onRanks, flavor) {
  const outer = (comm, mpi, flavor, source, args) => {
    const tools = {
      flavor,
      open: (Class, length) =>
        flavor === "create"
          ? comm.createWindow(new Class(length))
          : comm.allocateWindow(Class, length),
      code(call) {
        try {
          call();
          return "nothing thrown";
        } catch (error) {
          return error.code ?? error.stack;
        }
      },
      sleep: (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms),
    };
    return new Function(`"use strict"; return ${source}`)()(comm, mpi, tools, ...args);
  };
  return (size, body, ...args) => onRanks(size, outer, flavor, String(body), args);
}
