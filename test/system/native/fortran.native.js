// The Fortran interface with each choice of sizes, and its module against that of Open MPI.
import * as fs from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import test from "ava";
import { cFixture, compile, runCommand } from "../../support/c-programs.js";
import { scratchFile } from "../../support/files.js";
import { lines, mpirun, project, root } from "../../support/mpirun.js";

const MPIF90 = join(root, "bin/mpif90");

async function passes(t, program) {
  const ended = await mpirun(["-np", 2, program, scratchFile(t)]);
  t.like(ended, { code: 0, stdout: "ok\n", stderr: "" });
}

for (const [name, ...flags] of [
  ["fortran.F90", "-O2"],
  ["fortran.F90", "-i8", "-autodouble"],
  ["fortran.F90", "-r16"],
  ["fortran-details.F90", "-DMPIF_H", "-O2", "-r16", "-i8"],
]) {
  test(`${name} ${flags.join(" ")}`, async (t) => passes(t, await compile(name, { flags })));
}

for (const [step, compiling, linking] of [
  ["compiling", ["-i8", "-r8"], []],
  ["linking", ["-DMPIF_H", "-fdefault-integer-8"], ["-i8"]],
]) {
  test(`it is enough to give the sizes when ${step}`, async (t) => {
    const cwd = project(t, {});
    for (const words of [
      [...compiling, "-c", cFixture("fortran.F90")],
      [...linking, "fortran.o"],
    ]) {
      t.like(await runCommand(MPIF90, words, { cwd }), { code: 0 });
    }
    await passes(t, join(cwd, "a.out"));
  });
}

test("spawned programs get their arguments", async (t) => {
  const { code, stdout, stderr } = await mpirun([await compile("fortran-spawn.f90")]);
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  t.deepEqual(lines(stdout), ["got|two words|b", "got|two words|b", "got|c", "got"]);
});

test("a program's files keep their last lines when it aborts, even inside a print", async (t) => {
  const program = await compile("fortran-abort.f90");
  for (const [how, code] of [
    ["abort", 3],
    ["error", 6],
    ["print", 3],
  ]) {
    const cwd = project(t, {});
    t.like(await mpirun([program, how], { cwd }), { code });
    t.is(fs.readFileSync(join(cwd, "log"), "utf8"), `${how}\n`);
  }
});

/** The type and shape of each parameter of each subroutine in the module that a wrapper uses. */
async function interfacesOf(wrapper) {
  const { stdout } = await runCommand(wrapper, ["-showme:compile"]);
  const files = stdout.match(/(?<=-I)\S+/g).map((folder) => join(folder, "mpi.mod"));
  const text = gunzipSync(fs.readFileSync(files.find(fs.existsSync))).toString();
  const symbols = text.replace(/\s+/g, " ").replace(/\( /g, "(").replace(/ \)/g, ")");
  const byNumber = new Map(
    symbols.split(/(?=\b\d+ '\w+' '\w*' '\w*' \d+ \(\()/).map((each) => [parseInt(each), each]),
  );
  const nameOf = (symbol) => /'(\w+)'/.exec(symbol)[1];
  const describe = (symbol) => {
    const type = /\((INTEGER|LOGICAL|CHARACTER) \d+/.exec(symbol)?.[0].slice(1);
    // This one may be an integer or a C_PTR.
    if (!type || nameOf(symbol) === "baseptr") return "anything";
    return `${type}${symbol.includes(" DIMENSION ") ? "[]" : ""}`;
  };
  return new Map(
    [...byNumber.values()].flatMap((symbol) => {
      const list = /^\d+ 'mpi_.* SUBROUTINE.*? \d+ 0 \(([\d ]+)\)/.exec(symbol)?.[1].split(" ");
      return list ? [[nameOf(symbol), list.map((each) => describe(byNumber.get(+each)))]] : [];
    }),
  );
}

test("the module's parameters have the types of Open MPI's", async (t) => {
  const [ours, theirs] = await Promise.all([MPIF90, "mpif90.openmpi"].map(interfacesOf));
  const shared = [...theirs.keys()].filter((name) => ours.has(name));
  t.true(shared.length > 300, `${shared.length} subroutines were compared`);
  const differences = shared.flatMap((name) =>
    theirs.get(name).flatMap((each, index) => {
      const own = ours.get(name)[index];
      return own === each ? [] : `parameter ${index + 1} of ${name}: ${own}, not ${each}`;
    }),
  );
  t.deepEqual(differences, []);
});
