// C and Fortran ranks in mixed jobs, in spawned worlds and under the tools.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { RankPool } from "actor-mpi";
import { startAppfile } from "../../support/appfiles.js";
import { cFixture, compile, placeOf, runCommand, withC } from "../../support/c-programs.js";
import { lines, mpirun, project } from "../../support/mpirun.js";

const MEMBERS = {
  C: () => compile("member.c"),
  Fortran: () => compile("member.f90"),
  JavaScript: () => cFixture("member.mjs"),
};

function checkMembers(t, { code, stdout, stderr }, languages) {
  const sum = (languages.length * (languages.length - 1)) / 2;
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  t.deepEqual(
    lines(stdout).sort(),
    languages.map((language, rank) => `${rank} ${language} ${sum}`),
  );
}

for (const [transport, flags] of [
  ["shared memory, under -diag", ["-diag"]],
  ["TCP", ["-intra=nic", "-subnet", "127.0.0.1"]],
]) {
  withC(`an appfile mixes languages, libraries and hosts over ${transport}`, async (t) => {
    const entries = [
      `-np 1 '${await MEMBERS.C()}'`,
      `-np 1 '${await MEMBERS.Fortran()}'`,
      `-np 1 '${MEMBERS.JavaScript()}'`,
      `-h far -np 1 ./wrapper '${await compile("member.f90", { compiler: "mpif90.mpich" })}'`,
    ];
    const files = { wrapper: '#!/bin/sh\ncd / && "$@"\n' };
    const { child, ended } = startAppfile(t, entries, "", { flags, files });
    child.stdin.end();
    checkMembers(t, await ended, ["C", "Fortran", "JavaScript", "Fortran"]);
  });
}

for (const [parent, child] of [
  ["JavaScript", "C"],
  ["C", "Fortran"],
  ["Fortran", "JavaScript"],
]) {
  withC(`a ${parent} rank spawns ${child} ranks`, async (t) => {
    const ended = await mpirun(["-np", 1, await MEMBERS[parent](), await MEMBERS[child]()]);
    checkMembers(t, ended, [parent, child, child]);
  });
}

withC("a C program spawns ranks without mpirun", async (t) => {
  const ended = await runCommand(await MEMBERS.C(), [await MEMBERS.C()]);
  checkMembers(t, ended, ["C", "C", "C"]);
});

withC("a pool spawns C and Fortran ranks", async (t) => {
  const pool = await RankPool.start(cFixture("member-tasks.mjs"), { size: 2 });
  t.teardown(() => pool.close());
  for (const member of [MEMBERS.C, MEMBERS.Fortran])
    t.deepEqual(await pool.call("spawn", [await member()]), ["0 JavaScript 6", "1 JavaScript 6"]);
});

withC("MPICH's launcher starts C, Fortran and JavaScript ranks together", async (t) => {
  const args = [
    await MEMBERS.C(),
    ":",
    await MEMBERS.Fortran(),
    ":",
    process.execPath,
    MEMBERS.JavaScript(),
  ];
  const ended = await runCommand("mpiexec.mpich", args);
  // That launcher does not keep lines whole, but each rank writes its line at once.
  checkMembers(t, ended, ["C", "Fortran", "JavaScript"]);
});

withC("a profile counts the calls and bytes of C ranks", async (t) => {
  const cwd = project(t, {});
  const ended = await mpirun(["-i", "run", "-np", 2, await compile("tools.c"), "traffic"], { cwd });
  t.like(ended, { code: 0, stdout: "ok\n" });
  const text = readFileSync(join(cwd, "run.instr"), "utf8").replace(/ +/g, " ");
  const calls = [...text.matchAll(/^ MPI_(\w+ \d+) /gm)].map(([, row]) => row);
  t.is(
    calls.join(", "),
    "Allreduce 7, Finalize 1, Irecv 1, Send 100, Wait 1, Allreduce 7, Finalize 1, Isend 1, Recv 100, Wait 1",
  );
  t.regex(text, / 1 107 \(8, 16\) 912\n[^]* 0 8 \(16, 40000\) 40112\n/);
  t.true(existsSync(join(cwd, "run.html")));
});

/** Runs tools.c as rank 0 and tools.f90 as rank 1. */
async function runBoth(what, flags, options) {
  const fortran = await compile("tools.f90", options);
  const args = [...flags, "-np", 1, await compile("tools.c"), what, ":", "-np", 1, fortran, what];
  return mpirun(args, { env: { MPI_DEADLOCK: "0.25" } });
}
const includes = (t, text, part) => t.true(text.includes(part), `${part} is not in:\n${text}`);

withC("a deadlock report names the lines of C and Fortran calls", async (t) => {
  const { code, stderr } = await runBoth("deadlock", [], { compiler: "mpif90.mpich" });
  t.is(code, 1);
  includes(t, stderr, `MPI_Recv at ${placeOf("tools.c", "waits")}`);
  includes(t, stderr, `MPI_Barrier at ${placeOf("tools.f90", "barrier")}`);
});

withC("so does that of a program without mpirun", async (t) => {
  const env = { MPI_DEADLOCK: "0.25" };
  const { code, stderr } = await runCommand(await compile("tools.c"), ["deadlock"], { env });
  t.is(code, 1);
  includes(t, stderr, `MPI_Recv at ${placeOf("tools.c", "waits")}`);
});

withC("a finding names a line in each language", async (t) => {
  const { code, stderr } = await runBoth("mismatch", ["-diag"]);
  t.not(code, 0);
  includes(t, stderr, `MPI_Send to rank 1 at ${placeOf("tools.c", "sends")}`);
  includes(t, stderr, `MPI_Recv from rank 0 at ${placeOf("tools.f90", "receives")}`);
});

withC("a leak and a fatal error name their line, or else their function", async (t) => {
  const leak = await mpirun(["-np", 1, await compile("tools.c"), "leak"], {
    env: { MPI_FLAGS: "l" },
  });
  includes(t, leak.stderr, `MPI_Comm_dup at ${placeOf("tools.c", "leak")}`);
  const fatal = await runCommand(await compile("tools.c"), ["fatal"]);
  t.is(fatal.code, 6);
  includes(t, fatal.stderr, `at ${placeOf("tools.c", "fatal")}`);
  const bare = await runCommand(await compile("tools.c", { flags: ["-g0"] }), ["fatal"]);
  t.regex(bare.stderr, /at \/.*tools\+0x\w+ \(main\)/);
});

withC("-stdio and -T apply to C ranks, and no line is lost or mixed", async (t) => {
  const args = ["-stdio=p,r", "-T", "-np", 2, await compile("tools.c"), "print"];
  const { code, stdout } = await mpirun(args);
  t.is(code, 0);
  for (const rank of [0, 1]) {
    const own = lines(stdout).filter((line) => line.startsWith(`${rank}: (`));
    t.is(own.length, 10_000);
    t.true(own.every((line, index) => line === `${rank}: (2x) line ${index}`));
    t.regex(stdout, new RegExp(`^ +${rank} +\\d+\\.\\d+ +\\d+\\.\\d+$`, "m"));
  }
});

withC("no code of MPI_Abort turns into success", async (t) => {
  t.like(await runCommand(await compile("tools.c"), ["abort"]), { code: 1 });
});

withC("under -ha, C ranks outlive one that is killed", async (t) => {
  const ended = await mpirun(["-ha", "-np", 3, await compile("tools.c"), "survive"]);
  t.like(ended, { code: 0, stdout: "ok\n", stderr: "mpirun: rank 1 was killed by SIGKILL\n" });
});

withC("memory stays flat over millions of calls", async (t) => {
  const { code, stdout } = await runCommand(await compile("growth.c"), [96_000]);
  const sizes = lines(stdout).map(Number);
  t.deepEqual([code, sizes.length], [0, 12]);
  t.true(Math.min(...sizes.slice(8)) < 1.1 * Math.max(...sizes.slice(2, 6)), `kilobytes: ${sizes}`);
});

withC("the ScaLAPACK example solves a system on each half of the world", async (t) => {
  const { code, stdout, stderr } = await mpirun(["-isolate", "-np", 4, "examples/scalapack.ts"]);
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  const results = lines(stdout)
    .sort()
    .map((line) => line.split(", to "));
  t.deepEqual(
    results.map(([what, error]) => [what, Number(error) < 1e-9]),
    [0, 1].map((half) => [`half ${half} solved 200 equations on 2 ranks`, true]),
  );
});
