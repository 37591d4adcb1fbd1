// How C ranks end, by themselves and by signals. The programs are built for MPICH, as a user's may be.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { compile, runCommand, withC } from "../../support/c-programs.js";
import { lines, mpirun, project, startMpirun } from "../../support/mpirun.js";

const forMpich = (name) => compile(name, { compiler: "mpicc.mpich", flags: ["-pthread"] });

/** The endings whose status and output are those under MPICH's own launcher and library. */
const AS_UNDER_MPICH = {
  atexit: [0, "finalized with 4\nfinalized with 4\n"],
  unfinalized: [0, "done\ndone\n"],
  pthread_exit: [0, "the last thread ends\nthe last thread ends\n"],
  "early-abort": [7, "last words", /rank 1 aborted the job with code 7/],
  "early-exit": [5, "last words", /rank 1 exited with code 5/],
  "early-handler": [14, "last words", /rank 1 exited with code 14/],
  "late-exec": [0, "another program\nthe results\n"],
};
const sorted = (text) => text.trim().split("\n").sort();

for (const [how, [status, output, message = /^$/]] of Object.entries(AS_UNDER_MPICH)) {
  withC(`a rank can end by ${how}`, async (t) => {
    const cwd = project(t, {});
    const { code, stdout, stderr } = await mpirun(["-np", 2, await forMpich("endings.c"), how], {
      cwd,
    });
    t.deepEqual([code, sorted(stdout)], [status, sorted(output)]);
    t.regex(stderr, message);
    if (how.startsWith("early")) t.is(readFileSync(join(cwd, "held"), "utf8"), "in a file");
  });
}

const FAILURES = {
  "early-return": /MPI_Recv.* waits for rank 1, which has ended/,
  "early-_exit": /lost the process of rank 1/,
  "late-call": /MPI_Send.* after MPI_Finalize/,
};

for (const [how, message] of Object.entries(FAILURES)) {
  withC(`${how} fails the job`, async (t) => {
    const args = ["-np", 2, await forMpich("endings.c"), how];
    const { code, stderr } = await mpirun(args, { cwd: project(t, {}) });
    t.not(code, 0);
    t.regex(stderr, message);
  });
}

withC("a crash prints the stack, and its signal gives the status", async (t) => {
  const program = await forMpich("endings.c");
  const cwd = project(t, {});
  const { code, stderr } = await mpirun(["-np", 2, program, "early-crash"], { cwd });
  t.is(code, 139);
  t.regex(stderr, /SIGSEGV in rank 1 of process[^]*endings\([^]*rank 1 was killed by SIGSEGV/);
  const quiet = await mpirun(["-np", 2, program, "late-crash"], {
    cwd,
    env: { MPI_NOBACKTRACE: "" },
  });
  t.like(quiet, {
    code: 139,
    stdout: "the results\n",
    stderr: "mpirun: rank 1 was killed by SIGSEGV\n",
  });
});

withC("_exit after MPI_Finalize is no failure over TCP, or under MPICH's launcher", async (t) => {
  const args = ["-np", 3, await compile("endings.c", { flags: ["-pthread"] }), "late-_exit"];
  const expected = { code: 0, stdout: "the results\n", stderr: "" };
  t.like(await mpirun(["-intra=nic", "-subnet", "127.0.0.1", ...args]), expected);
  t.like(await runCommand("mpiexec.mpich", args), expected);
});

withC("MPI_Finalize does not wait for a JavaScript rank that goes on after its own", async (t) => {
  const cwd = project(t, {
    "main.mjs": `import { finalize, init } from "actor-mpi";
      import { existsSync } from "node:fs";
      init();
      finalize();
      const timer = setInterval(() => existsSync("gone") && clearInterval(timer), 10);`,
  });
  const script = `'${await forMpich("endings.c")}' late-_exit && touch gone`;
  const ended = await mpirun(["-np", 1, "main.mjs", ":", "-np", 1, "sh", "-c", script], { cwd });
  t.like(ended, { code: 0, stderr: "" });
  t.true(existsSync(join(cwd, "gone")));
});

async function startWaiting(how, wrapper = []) {
  // A job that waits for this limit fails its test.
  const env = { MPI_SIGTERM_TIMEOUT: "100" };
  const job = startMpirun(["-np", 2, ...wrapper, await forMpich("signals.c"), how], {
    env,
    timeout: 30_000,
  });
  await job.printed(/ready/);
  return job;
}

const SIGNALS = [
  ["SIGTERM", "save", "saved after 15"],
  ["SIGTERM", "sigwait", "saved after 15"],
  ["SIGINT", "finalize", "finalized after 2"],
  ["SIGTERM", "exit"],
  ["SIGINT", "abort"],
  ["SIGINT", "default"],
];

for (const [signal, how, line] of SIGNALS) {
  withC(`${signal} ends a job whose ranks take it by ${how}`, async (t) => {
    const { child, ended } = await startWaiting(how);
    child.kill(signal);
    const result = await ended;
    t.is(result.signal, signal);
    t.deepEqual(lines(result.stdout), line ? ["ready", line, line] : ["ready"], result.stderr);
  });
}

withC("SIGUSR1 reaches a C program behind a wrapper, and not the wrapper", async (t) => {
  const { child, ended } = await startWaiting("save", [
    "sh",
    "-c",
    'trap "echo wrong" USR1; "$0" "$1"',
  ]);
  child.kill("SIGUSR1");
  t.like(await ended, { code: 0, stdout: "ready\nsaved after 10\nsaved after 10\n", stderr: "" });
});

withC("a second SIGINT ends ranks that go on after the first", async (t) => {
  const { child, ended } = await startWaiting("ignore");
  const timer = setInterval(() => child.kill("SIGINT"), 200);
  t.like(await ended.finally(() => clearInterval(timer)), { signal: "SIGINT" });
});

withC("a handler runs while MPI_Init waits for another rank", async (t) => {
  const args = ["-np", 1, await forMpich("signals.c"), "init", ":", "-np", 1, "sleep", 100];
  t.like(await mpirun(args), { code: 14, stderr: "mpirun: rank 0 exited with code 14\n" });
});

withC("a handler can end a program at any point of a call", async (t) => {
  const program = await compile("interrupted.c");
  for (const way of ["exit", "abort", "exit", "abort", "exit", "abort"])
    t.is((await mpirun(["-np", 1, program, way])).code, 14, way);
});
