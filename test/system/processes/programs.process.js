// Programs of many builds, in many surroundings.
import * as fs from "node:fs";
import { join } from "node:path";
import { fromConda } from "../../../scripts/release/tools.js";
import { compile, placeOf, runCommand, withC } from "../../support/c-programs.js";
import { lines, mpirun, project } from "../../support/mpirun.js";

const MPICH = { compiler: "mpicc.mpich" };
const PAIR = ["0 C 1", "1 C 1"];
const outcome = ({ code, stdout, stderr }) => [code, lines(stdout).sort(), stderr];

withC(
  "a process stays as it was without mpirun, under MPICH's, and with a large stack",
  async (t) => {
    const program = await compile("process.c", { flags: ["-lm"] });
    const run = (script) => runCommand("sh", ["-c", script, program], { input: "input\n" });
    const expected = { code: 0, stdout: "from a shell\nok\n", stderr: "" };
    t.deepEqual(await run('ulimit -s "$(ulimit -H -s)" && "$0" 200'), expected);
    t.deepEqual(await run('mpiexec.mpich -np 2 "$0"'), expected);
  },
);

withC("at a terminal, a program's children still have its output", async (t) => {
  const program = await compile("process.c", { flags: ["-lm"] });
  const args = ["-qec", `echo input | '${program}'`, "/dev/null"];
  t.like(await runCommand("script", args), { code: 0, stdout: "from a shell\r\nok\r\n" });
});

withC("a C++ program can use exceptions, OpenMP and static objects", async (t) => {
  const program = await compile("hybrid.cc", { flags: ["-fopenmp"] });
  const ended = await mpirun(["-np", 2, program], { env: { OMP_WAIT_POLICY: "passive" } });
  t.like(ended, { code: 0, stdout: "ok\n", stderr: "" });
});

withC("MPICH's own bindings for C++ and Fortran 2008 work", async (t) => {
  const cxx = await compile("mpich-bindings.cc", { compiler: "mpicxx.mpich" });
  t.deepEqual(outcome(await mpirun(["-np", 3, cxx])), [0, ["24 1 1"], ""]);
  const f08 = await compile("mpich-bindings.f90", { compiler: "mpif90.mpich" });
  t.deepEqual(outcome(await mpirun(["-np", 3, f08])), [0, ["0 21 0 23 0 25 2 3 6 T"], ""]);
});

withC("a program's own search path does not keep it from joining", async (t) => {
  const flags = ["-Wl,--disable-new-dtags,-rpath,/usr/lib/x86_64-linux-gnu"];
  const program = await compile("member.c", { ...MPICH, flags });
  t.deepEqual(outcome(await mpirun(["-np", 2, program])), [0, PAIR, ""]);
});

withC("mpirun warns if a program for MPICH has not been redirected", async (t) => {
  const program = await compile("member.c", MPICH);
  const env = { MPI_REDIRECT: "0" };
  const [turnedOff, dropped] = [
    await mpirun(["-np", 2, program], { env }),
    await mpirun(["-np", 2, "env", "-u", "LD_AUDIT", program]),
  ];
  t.regex(turnedOff.stderr, /^mpirun: warning: .*world of size 1.*because MPI_REDIRECT is 0\n$/);
  t.regex(dropped.stderr, /^mpirun: warning: .*member has not joined the job.*LD_AUDIT.*\n$/);
  const own = await compile("member.c");
  t.deepEqual(outcome(await mpirun(["-np", 2, own], { env })), [0, PAIR, ""]);
  const bare = ["env", "-i", `MPI_NODE=${process.execPath}`, own];
  t.deepEqual(outcome(await mpirun(["-np", 2, ...bare])), [0, PAIR, ""]);
});

withC("a program of fixed address is told what to do, unless Node has none", async (t) => {
  const program = await compile("member.c", { flags: ["-no-pie"] });
  const ended = await mpirun(["-np", 2, program]);
  const ET_EXEC = 2;
  const type = Buffer.alloc(2);
  fs.readSync(fs.openSync(process.execPath), type, 0, 2, 16);
  if (type[0] !== ET_EXEC) return t.deepEqual(outcome(ended), [0, PAIR, ""]);
  t.is(ended.code, 1);
  t.regex(ended.stderr, /member and .* are both linked at a fixed address.* -pie, or set MPI_NODE/);
});

withC("it runs with conda-forge's Node, as the message says", async (t) => {
  const program = await compile("member.c", { flags: ["-no-pie"] });
  const env = { MPI_NODE: join(fromConda("nodejs=22"), "bin/node") };
  t.deepEqual(outcome(await mpirun(["-np", 2, program], { env })), [0, PAIR, ""]);
});

withC("a program for another architecture is told what to do", async (t) => {
  const bytes = fs.readFileSync(await compile("member.c", MPICH));
  // No emulator is registered for this machine, which is the VAX.
  bytes.writeUInt16LE(75, 18);
  const cwd = project(t, { foreign: bytes });
  fs.chmodSync(join(cwd, "foreign"), 0o755);
  const { code, stderr } = await mpirun(["-np", 2, "./foreign"], { cwd });
  t.not(code, 0);
  t.regex(stderr, /foreign is built for another architecture than this machine's x64.* Compile it/);
});

withC("a program finds Node behind a version manager, and says if there is none", async (t) => {
  const program = await compile("member.c");
  const folder = project(t, { node: `#!/bin/sh\nexec '${process.execPath}' "$@"\n` });
  fs.chmodSync(join(folder, "node"), 0o755);
  const run = (env) => runCommand(program, [], { env });
  t.deepEqual(outcome(await run({ PATH: folder })), [0, ["0 C 0"], ""]);
  for (const [env, message] of [
    [{ PATH: "/nowhere" }, /node is not on the PATH\. Set MPI_NODE/],
    [{ MPI_NODE: "/nowhere/node" }, /cannot find \/nowhere\/node: .* Set MPI_NODE/],
    [{ MPI_NODE: "/bin/true" }, /\/bin\/true is not Node\. Set MPI_NODE/],
  ]) {
    const { code, stderr } = await run(env);
    t.is(code, 1);
    t.regex(stderr, message);
  }
});

withC("gdb shows the program's line in a blocked call", async (t) => {
  const commands = ["handle SIGALRM stop", "run", "backtrace"].flatMap((each) => ["-ex", each]);
  const args = ["-batch", "-nx", ...commands, "--args", await compile("tools.c"), "blocked"];
  const env = { MPI_DEADLOCK: "0", DEBUGINFOD_URLS: "" };
  const { stdout } = await runCommand("gdb", args, { env });
  t.regex(stdout, new RegExp(`MPI_Recv \\(.*\\n#.* main .*${placeOf("tools.c", "blocked")}`));
});

withC("a program can be built with AddressSanitizer", async (t) => {
  const program = await compile("member.c", { flags: ["-fsanitize=address"] });
  t.deepEqual(outcome(await mpirun(["-np", 2, program])), [0, PAIR, ""]);
});
