// Checks mpi.h, mpif.h and the libraries' names, alone and against those of Debian's MPICH.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { macros, prototypes } from "../../scripts/build/c-header.js";
import { isInstalled, runCommand, withC, withFortran } from "../support/c-programs.js";
import { lines, project, root } from "../support/mpirun.js";

const OURS = join(root, "include");
const MPICH = "/usr/include/x86_64-linux-gnu/mpich";
const MPICH_LIBRARIES = "/usr/lib/x86_64-linux-gnu";
const withMpich = isInstalled("mpicc.mpich") && existsSync(MPICH) ? withC : test.skip;
const CLEAN = { code: 0, stdout: "", stderr: "" };

/** These say what a library offers, and not how it is called. MPICH 4.0 lacks the datatypes. */
const MAY_DIFFER = /^MPI_SUBVERSION$|^MPIX_C_FLOAT16$|^MPI_INTEGER16$/;

function check(compiler, input, ...flags) {
  return runCommand(compiler, [...flags, "-fsyntax-only", "-"], { input });
}

withC("mpi.h and its macros give no warning in any version of C or C++", async (t) => {
  const values = macros().filter(([name]) => name !== "MPIO_Request");
  const input = `#include <mpi.h>\n#include <mpi.h>
    int main(void) {\n${values.map(([name]) => `(void)${name};`).join("\n")}\nreturn 0; }\n`;
  const warnings = ["-Wall", "-Wextra", "-Wpedantic", "-Wundef", "-Wredundant-decls", `-I${OURS}`];
  for (const standard of ["c89", "c99", "c17", "c++98", "c++20"]) {
    const language = standard.includes("++") ? ["-xc++"] : ["-xc", "-Wstrict-prototypes"];
    t.deepEqual(await check("gcc", input, ...language, `-std=${standard}`, ...warnings), CLEAN);
  }
});

withFortran("mpif.h gives no warning in fixed or free form", async (t) => {
  const input =
    "      implicit none\n      include 'mpif.h'\n      print *, MPI_WTIME()\n      end\n";
  for (const form of ["-ffixed-form", "-ffixed-line-length-132", "-ffree-form"]) {
    const flags = ["-xf77", form, "-std=f95", "-Wall", "-pedantic", `-I${OURS}`];
    t.deepEqual(await check("gfortran", input, ...flags), CLEAN);
  }
});

withMpich("each function and type is declared as in MPICH", async (t) => {
  const ours = readFileSync(join(OURS, "mpi.h"), "utf8");
  // C allows a name to be declared again only with the same type.
  const types = ours.match(/^typedef [^{;]*;/gm);
  // MPICH 4.0 lacks a `const` that the standard gives this one.
  const functions = prototypes()
    .filter((line) => !line.includes(" MPI_Pready_list("))
    .map((line) => `${line.replace(/ (\w+)\(/, " ($1)(")};`);
  const input = ["#include <mpi.h>", ...types, ...functions].join("\n");
  t.true(types.length > 40 && functions.length > 600);
  t.deepEqual(await check("gcc", input, "-xc", "-std=c11", `-I${MPICH}`), CLEAN);
  t.is((await check("gcc", `${input}\nint MPI_Barrier(long);`, "-xc", `-I${MPICH}`)).code, 1);
});

withMpich("the parameters, and so Fortran's keywords, have MPICH's names", (t) => {
  const namesIn = (text) =>
    new Map(
      [...text.matchAll(/^int (MPI_\w+)\(([^)]*)\)/gm)].map(([, name, list]) => [
        name,
        list.match(/\w+(?=(\[\d*\])*\s*(,|$))/g).join(),
      ]),
    );
  const ours = namesIn(prototypes().join("\n"));
  const texts = ["mpi_proto.h", "mpio.h"].map((name) => readFileSync(join(MPICH, name), "utf8"));
  // The standard has `index`, and `source` for a receive. The others are not in Fortran.
  const theirs = [...namesIn(texts.join("").replace(/\bindx\b/g, "index"))].filter(
    ([name]) => !/^MPI_(T_|Precv_init|Errhandler_create|DUP_FN)/.test(name),
  );
  t.true(theirs.length > 500);
  t.deepEqual(
    theirs.filter(([name, list]) => ours.get(name) !== list),
    [],
  );
});

withMpich("each constant, and the layout of a status, is that of MPICH", async (t) => {
  const theirs = await runCommand("gcc", [`-I${MPICH}`, "-E", "-dD", "-xc", "-"], {
    input: "#include <mpi.h>",
  });
  const names = [...new Set(theirs.stdout.match(/\bMPIX?_[A-Z0-9_]+\b(?!\()/g))].filter(
    (name) =>
      !/_(INCLUDED|DEFINED|SPEC|DUP_FN|T)$|^MPI_T_\w+_INVALID$(?<!ERR_INVALID)|^MPI_LAST_FUNC|^MPIX_(GPU|COMM|ERR_(EAGAIN|NOREQ))/.test(
        name,
      ),
  );
  const isVariable = (name) => new RegExp(`extern .*\\b${name}\\b`).test(theirs.stdout);
  const isField = (name) => /^MPI_(SOURCE|TAG|ERROR)$/.test(name);
  const expressions = names
    .filter((name) => !isVariable(name) && !MAY_DIFFER.test(name))
    .map((name) => (isField(name) ? `offsetof(MPI_Status, ${name})` : name))
    .concat("sizeof(MPI_Status)", "sizeof(MPI_F08_status)");
  const statements = expressions.map((each) => `printf("${each} %ld\\n", (long)${each});`);
  const source = `#include <mpi.h>\n#include <stddef.h>\n#include <stdio.h>
    int main(void) {\n${statements.join("\n")}\n}`;
  const cwd = project(t, { "values.c": source });
  const valuesWith = async (folder) => {
    t.deepEqual(await runCommand("gcc", [`-I${folder}`, "values.c"], { cwd }), CLEAN);
    return lines((await runCommand(join(cwd, "a.out"))).stdout);
  };
  const values = await valuesWith(OURS);
  t.true(values.length > 300);
  t.deepEqual(values, await valuesWith(MPICH));
});

withMpich("each constant of Fortran is that of MPICH", (t) => {
  const constantsIn = (folder) => {
    const text = readFileSync(join(folder, "mpif.h"), "utf8");
    const constants = { "KIND(0)": 4 };
    for (const [, name, value] of text.matchAll(/(MPI\w+)=(.*?)(?=,|\)$)/gm)) {
      const [, number, less = 0] = /^\(?(-?\d+)(?:-(\d+))?\)?$/.exec(value) ?? [];
      constants[name] = number ? number - less : (constants[value] ?? value);
    }
    return constants;
  };
  const ours = constantsIn(OURS);
  const theirs = Object.entries(constantsIn(MPICH)).filter(([name]) => !MAY_DIFFER.test(name));
  t.true(theirs.length > 200);
  t.deepEqual(
    theirs.filter(([name, value]) => ours[name] !== value),
    [],
  );
});

withMpich("the libraries have MPICH's names, and what its other libraries import", async (t) => {
  const namesIn = async (file, which) => {
    const { stdout } = await runCommand("nm", ["-D", `--${which}-only`, "-j", file]);
    return lines(stdout);
  };
  for (const [ours, theirs, which, pattern] of [
    ["libmpich.so.12", "libmpich.so.12", "defined", /^P?MPIX?_/],
    ["libmpich.so.12", "libmpichfort.so.12", "undefined", /^P?MPI/],
    ["libmpich.so.12", "libmpichcxx.so.12", "undefined", /^P?MPI/],
    ["libactormpifort.so.1", "libmpichfort.so.12", "defined", /^p?mpi_(?!.*f08)\w+_$/],
  ]) {
    const present = new Set(await namesIn(join(root, "lib", ours), "defined"));
    const all = await namesIn(join(MPICH_LIBRARIES, theirs), which);
    const wanted = all.filter((name) => pattern.test(name));
    t.true(wanted.length > 200, theirs);
    t.deepEqual(
      wanted.filter((name) => !present.has(name)),
      [],
    );
  }
});
