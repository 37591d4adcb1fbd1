// Calls from C keep their order and results while the fast path and the engine take turns.
import { compile, withC } from "../../support/c-programs.js";
import { mpirun } from "../../support/mpirun.js";

const JOBS = [
  { ranks: 2, threads: 1, rounds: 2000, flags: [] },
  { ranks: 5, threads: 1, rounds: 500, flags: [] },
  { ranks: 3, threads: 3, rounds: 500, flags: [] },
  { ranks: 3, threads: 1, rounds: 500, flags: ["-intra=nic", "-TCP"] },
];

for (const [seed, { ranks, threads, rounds, flags }] of JOBS.entries()) {
  withC(`a seeded mixture on ${ranks} x ${threads} threads ${flags.join(" ")}`, async (t) => {
    const program = await compile("mixture.c", { flags: ["-O1", "-pthread"] });
    const ended = await mpirun([...flags, "-np", ranks, program, threads, rounds, seed]);
    t.like(ended, { code: 0, stdout: "ok\n", stderr: "" });
  });
}
