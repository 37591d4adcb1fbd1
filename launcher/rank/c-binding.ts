/** The entry point of the bundle that serves the C library. It shares the library's modules. */
import { closeSync, readFileSync, readlinkSync } from "node:fs";
import { serveProgram } from "../../comm/libmpi/server.js";
import { library, LinkField } from "../../comm/libmpi/link.js";
import { addon, addonProblem } from "../../native/addon.js";
import { joinAsNative } from "./join.js";

export { commOf, handleOf, load } from "../../comm/libmpi/hosting.js";

/** Makes `process` describe the C program in which this Node runs. */
function describeProgram(): void {
  // The loader was given its preloaded library as a descriptor.
  closeSync(Number(process.env.LD_PRELOAD!.split("/").at(-1)));
  delete process.env.LD_PRELOAD;
  process.argv = [
    process.execPath,
    ...readFileSync("/proc/self/cmdline", "utf8").split("\0").slice(0, -1),
  ];
  // Node remembers the directory, which the program may change.
  process.cwd = () => readlinkSync("/proc/self/cwd");
  // Node's own exit would clean up beneath the program's other threads.
  Reflect.set(process, "reallyExit", (code: number) => {
    library.link.call(library.link.get(LinkField.Flush), []);
    addon!.exitAtOnce(code);
  });
}

/** The main function of the Node that a C program has started. Its argument is the link's address. */
export function main(): void {
  if (!addon) throw new Error(`a C or Fortran rank needs the addon: ${addonProblem}`);
  const link = Number(process.argv[2]);
  describeProgram();
  joinAsNative();
  serveProgram(link);
}
