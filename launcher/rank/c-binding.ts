/** The entry point of the bundle that serves the C library. It shares the library's modules. */
import { closeSync, readFileSync, readlinkSync, writeSync } from "node:fs";
import { Writable } from "node:stream";
import { serveProgram } from "../../comm/libmpi/server.js";
import { library, LinkField, Message } from "../../comm/libmpi/link.js";
import { addon, addonProblem } from "../../native/addon.js";
import type { Variables } from "../job/entry.js";
import { Output } from "../stdio/output.js";
import { joinAsNative } from "./join.js";

export { commOf, handleOf, load } from "../../comm/libmpi/hosting.js";

/** The prefix of the program's variables that node-loader.cc hides from Node's start-up. */
const HIDDEN = "ACTOR_MPI_HIDDEN_";

/**
 * Gives Node plain streams for its output. Its own would change the program's descriptors: they make
 * a pipe non-blocking, and replace a terminal by one that the program's children do not inherit.
 */
function replaceStreams(): void {
  for (const descriptor of [1, 2] as const) {
    const stream = new Writable({
      write(chunk: Buffer, _, done) {
        try {
          Output.create().writeUnlocked(descriptor, chunk);
        } catch {
          // The program has closed the descriptor.
        }
        done();
      },
    });
    Object.defineProperty(process, descriptor === 1 ? "stdout" : "stderr", { value: stream });
  }
}

/** Makes `process` describe the C program in which this Node runs. */
function describeProgram(): void {
  // The loader was given its preloaded library as a descriptor.
  closeSync(Number(process.env.LD_PRELOAD!.split("/").at(-1)));
  delete process.env.LD_PRELOAD;
  for (const name of Object.keys(process.env).filter((each) => each.startsWith(HIDDEN))) {
    process.env[name.slice(HIDDEN.length)] = process.env[name];
    delete process.env[name];
  }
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
  replaceStreams();
}

/** Changes Node's variables, and passes each difference to the program's function `putVariable`. */
function changeVariables(putVariable: number, change: (variables: Variables) => void): void {
  const before = { ...process.env };
  change(process.env);
  const after = { ...process.env };
  for (const name of Object.keys({ ...before, ...after })) {
    if (before[name] === after[name]) continue;
    const text = Buffer.from(name in after ? `${name}=${after[name]}\0` : `${name}\0`);
    library.link.call(putVariable, [addon!.addressOf(text, 0)]);
  }
}

/** The main function of the Node that a C program has started. node-loader.cc gives its arguments. */
export function main(): void {
  if (!addon) {
    writeSync(2, `actor-mpi: a C or Fortran program needs the addon (${addonProblem})\n`);
    process.exit(1);
  }
  const [link, putVariable] = process.argv.slice(2).map(Number);
  describeProgram();
  joinAsNative({
    admitSignals: () => library.link.ask(Message.Sleep, false, [0, 0, 0]),
    changeVariables: (change) => changeVariables(putVariable, change),
  });
  serveProgram(link);
}
