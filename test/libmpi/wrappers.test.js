// The commands that the compiler wrappers make. test/system/platforms has builds that use them.
import * as fs from "node:fs";
import { join } from "node:path";
import test from "ava";
import { LANGUAGES, wrapperManual } from "#source/launcher/cli/wrapper-manuals.js";
import { runCommand, withC, withFortran } from "../support/c-programs.js";
import { readDoc } from "../support/docs.js";
import { lines, project, root } from "../support/mpirun.js";

const LIB = join(root, "lib");
const INCLUDE = `-I${join(root, "include")}`;
const FOLDERS = [`-L${LIB}`, `-Wl,-rpath,${LIB}`];
const UNSET = Object.fromEntries(
  LANGUAGES.flatMap(({ variables }) => variables.map((name) => [name, undefined])),
);
/** A compiler that prints each of its arguments on a line. */
const ECHO = "printf '%s\\n'";

function wrapper(name, args, { env, ...options } = {}) {
  const command = [join(root, "bin", name), ...args];
  return runCommand(process.execPath, command, { env: { ...UNSET, ...env }, ...options });
}

/** The words that a shell reads in what a wrapper shows. */
async function shown(name, args, options) {
  const { stdout } = await wrapper(name, args, options);
  return lines((await runCommand("sh", ["-c", `${ECHO} ${stdout}`])).stdout);
}

withC("a wrapper adds only what the step needs", async (t) => {
  const linked = (...words) => [...FOLDERS, ...words, "-lmpich"];
  const cases = [
    ["a.c -o a -lm", ["-fPIE", "-pie", ...linked("a.c", "-o", "a", "-lm")]],
    ["-c a.c -notv -mpi64", ["-fPIE", "-c", "a.c"]],
    ["-shared a.c -lmtmpi", ["-fPIC", ...linked("-shared", "a.c")]],
    ["-no-pie a.o -Xlinker -E", linked("-no-pie", "a.o", "-Xlinker", "-E")],
    ["-m64 -v", ["-m64", "-v"]],
  ];
  const run = ([words]) => wrapper("mpicc", words.split(" "), { env: { MPI_CC: ECHO } });
  t.deepEqual(
    (await Promise.all(cases.map(run))).map(({ stdout }) => lines(stdout)),
    cases.map(([, words]) => [INCLUDE, ...words]),
  );
});

withC("-show prints the command so that a shell reads the same words", async (t) => {
  const words = ["-I/a b", `-DX="$(id) \`id\` \\ '*"`, "", "-c", "a.cc"];
  t.deepEqual(await shown("mpiCC", ["-show", ...words], { env: { MPI_CXX: "'my c++' -O" } }), [
    ...["my c++", "-O", INCLUDE, "-fPIE"],
    ...words,
  ]);
  t.deepEqual(await shown("mpicc.mpich", ["-cc=x", "-show"]), [
    "x",
    INCLUDE,
    ...FOLDERS,
    "-lmpich",
  ]);
  t.deepEqual(await shown("mpicxx", ["--showme:compile"]), [INCLUDE]);
});

withC("a wrapper says what is wrong, and passes on its compiler's exit code", async (t) => {
  const cases = [
    [["-static", "a.c"], {}, 1, /^mpicc: -static cannot be used/],
    [["-mpi32", "-c", "a.c"], {}, 1, /^mpicc: there is no library for 32-bit/],
    [["a.c"], { MPI_CC: "/no/such" }, 1, /^mpicc: cannot run \/no\/such/],
    [["a.c"], { PATH: "/no/such" }, 1, /^mpicc: none of cc, gcc, clang .* set MPI_CC\n$/],
    [["a.c", "-ldmpi"], { MPICH_CC: "sh -c 'exit 7'" }, 7, /^mpicc: -ldmpi .* mpirun -diag\n$/],
    [["absent.c"], { MPI_CC: join(root, "bin/mpicc") }, 1, /absent\.c: No such file/],
  ];
  const results = await Promise.all(cases.map(([args, env]) => wrapper("mpicc", args, { env })));
  for (const [index, [, , code, message]] of cases.entries()) {
    t.regex(results[index].stderr, message);
    t.is(results[index].code, code);
  }
});

withFortran("the Fortran wrappers work without a cache folder, and warn of sizes", async (t) => {
  const cwd = project(t, { "a.f90": "use mpi\nend\n", file: "" });
  const env = { XDG_CACHE_HOME: join(cwd, "file"), TMPDIR: cwd };
  const { code, stderr } = await wrapper("mpif90", ["-fdefault-real-8", "a.f90"], { cwd, env });
  t.regex(stderr, /^mpif90: warning: -fdefault-real-8 leaves .* -r8 changes both\n$/);
  t.is(code, 0);
  t.regex((await wrapper("mpif77", ["-r8", "-r16", "a.f"])).stderr, /cannot both be used/);
});

test("the man pages and the manual list every name, option and variable", (t) => {
  const { bin, man } = JSON.parse(fs.readFileSync(join(root, "package.json"), "utf8"));
  const docs = readDoc("docs/native-programs.md") + readDoc("docs/variables.md");
  for (const language of LANGUAGES) {
    const { name, options, variables } = wrapperManual(language);
    const path = man.find((each) => each.endsWith(`/${name}.1`));
    const page = fs.readFileSync(join(root, path), "utf8").replaceAll("\\-", "-");
    for (const each of [...options, ...variables, language].flatMap(({ names }) => names)) {
      t.true(page.includes(each), each);
      t.true(
        [`\`${each}\``, `\`${each}=`].some((form) => docs.includes(form)),
        each,
      );
    }
  }
  // A global install would fail where the file system ignores case.
  const names = Object.keys(bin);
  t.is(new Set(names.map((name) => name.toLowerCase())).size, names.length);
});
