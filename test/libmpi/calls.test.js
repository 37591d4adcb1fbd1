// Runs the programs that check MPI's calls from C. Each prints "ok", or aborts at its first failure.
import { compile, withC } from "../support/c-programs.js";
import { scratchFile } from "../support/files.js";
import { mpirun } from "../support/mpirun.js";
import { TRANSPORTS } from "../support/rank-jobs.js";

const PROGRAMS = [
  ["messages.c", 2, "every mode of send, order, probes and requests"],
  ["large.c", 2, "large messages with late peers, while signals arrive"],
  ["collectives.c", 3, "collectives, operators, communicators and topologies"],
  ["objects.c", 2, "hints, datatypes, attributes, errors and the tool interface"],
  ["corners.c", 2, "C's own types, and the corners of statuses, keys and requests"],
  ["memory.c", 2, "windows and files over its own memory"],
  ["addresses.c", 2, "data that lies far apart, and windows of any size"],
  ["threads.c", 2, "calls from several threads at once"],
];
const flags = TRANSPORTS[process.env.TEST_TRANSPORT]?.flags ?? [];

for (const [name, ranks, what] of PROGRAMS) {
  withC(`a C program can use ${what}`, async (t) => {
    const program = await compile(name, { flags: ["-pthread", "-lm"] });
    const ended = await mpirun([...flags, "-np", ranks, program, scratchFile(t)]);
    t.like(ended, { code: 0, stdout: "ok\n", stderr: "" });
  });
}
