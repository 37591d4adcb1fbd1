// A C program as a process and as a member of a job. test/system/processes has the further cases.
import test from "ava";
import { addon } from "#source/native/addon.js";
import { cFixture, compile, placeOf, runCommand, runsC, withC } from "../support/c-programs.js";
import { lines, mpirun, startMpirun } from "../support/mpirun.js";
import { cLibraryProblem } from "#source/native/c-library-support.js";

withC(
  "MPI leaves a program's signals, descriptors, limits, input and children alone",
  async (t) => {
    const program = await compile("process.c", { flags: ["-lm"] });
    const ended = await mpirun(["-np", 2, program], { input: "input\n" });
    t.like(ended, { code: 0, stdout: "from a shell\nok\n", stderr: "" });
  },
);

withC("after MPI_Finalize a rank may end in any way, and the others go on", async (t) => {
  const program = await compile("endings.c", { flags: ["-pthread"] });
  const entries = ["late-status", "late-status", "late-_exit"].map((how) => [
    "-np",
    1,
    program,
    how,
  ]);
  t.like(await mpirun(entries.flatMap((entry) => [":", ...entry]).slice(1)), {
    code: 3,
    stdout: "the results\n",
    stderr: "mpirun: rank 1 exited with code 3\n",
  });
});

withC("SIGINT lets a C program's handler save its state", async (t) => {
  const job = startMpirun(["-np", 2, await compile("signals.c", { flags: ["-pthread"] }), "save"]);
  await job.printed(/ready/);
  job.child.kill("SIGINT");
  const stdout = "ready\nsaved after 2\nsaved after 2\n";
  t.like(await job.ended, { signal: "SIGINT", stdout, stderr: "" });
});

withC("C and JavaScript ranks share a job", async (t) => {
  const program = await compile("member.c");
  const ended = await mpirun(["-np", 1, program, ":", "-np", 2, cFixture("member.mjs")]);
  t.like(ended, { code: 0, stderr: "" });
  t.deepEqual(lines(ended.stdout).sort(), ["0 C 3", "1 JavaScript 3", "2 JavaScript 3"]);
});

withC("a finding names the lines of the C calls", async (t) => {
  const { code, stderr } = await mpirun(["-diag", "-np", 2, await compile("tools.c"), "mismatch"]);
  t.not(code, 0);
  t.true(stderr.includes(`MPI_Send to rank 1 at ${placeOf("tools.c", "sends")}\n`), stderr);
  t.true(stderr.includes(`MPI_Recv from rank 0 at ${placeOf("tools.c", "receives")}\n`), stderr);
});

const withLibrary = runsC || (!addon && !cLibraryProblem()) ? test.serial : test.skip;

withLibrary("without the addon, a C program says why it cannot run", async (t) => {
  t.deepEqual(await runCommand(await compile("member.c"), [], { env: { MPI_NATIVE: "0" } }), {
    code: 1,
    stdout: "",
    stderr: "actor-mpi: a C or Fortran program needs the addon (MPI_NATIVE=0)\n",
  });
});
