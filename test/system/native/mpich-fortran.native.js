// MPICH's own Fortran tests, compiled with this package's mpif.h (f77) and module (f90). The short form
// runs every twelfth.
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import test from "ava";
import { run } from "../../../scripts/release/tools.js";
import { mpirun, root } from "../../support/mpirun.js";
import { isShort } from "./jobs.js";
import { buildSupport, sources, testsIn } from "./mpich-suite.js";

const ENDINGS = { f77: ".f", f90: ".f90" };
/** Tests that rely on what the standard does not promise. */
const NOT_STANDARD = new Set([
  // They pass a scalar for an array or the reverse, which the module refuses. Those in f77 run.
  ...["alltoallv", "split_type", "vw_inplace", "nonblocking_inp"].map((name) => `${name}f90`),
  // It defines MPI_Send while it uses the module's MPI_Send.
  "profile1f90",
  // They expect callbacks to get the variable that was passed as the extra state, and not its value.
  "greqf",
  "greqf90",
  // It declares MPI_Aint_add itself, which mpif.h has done.
  "aintf",
]);
const output = fs.mkdtempSync(join(tmpdir(), "actor-mpi-fortran-"));
const wrapper = (name, cwd, ...words) => run(join(root, "bin", name), ["-w", ...words], { cwd });

test.before(() => {
  buildSupport(output);
  const f77 = join(sources(), "f77");
  for (const file of fs.readdirSync(f77, { recursive: true })) {
    if (!file.endsWith(".h.in")) continue;
    const text = fs.readFileSync(join(f77, file), "utf8").replace(/@F77_MPI_\w+@/g, "integer*8");
    fs.writeFileSync(join(output, "include", basename(file, ".in")), text);
  }
  for (const [top, ending] of Object.entries(ENDINGS))
    wrapper("mpif90", output, "-c", join(sources(), `util/mtest_${top}${ending}`));
});
test.after.always(() => fs.rmSync(output, { recursive: true, force: true }));

function filesOf({ folder, program }) {
  const rules = fs.readFileSync(join(sources(), folder, "Makefile.am"), "utf8");
  const listed = rules.match(new RegExp(`^(?:nodist_)?${program}_SOURCES *= *(.*)`, "m"))?.[1];
  const names = listed?.match(/\S+/g) ?? [program + ENDINGS[folder.slice(0, 3)]];
  return names.map((name) => join(sources(), folder, name));
}

/** Compiles a test, and returns its folder. */
function compile(each) {
  const cwd = join(output, each.folder);
  fs.mkdirSync(cwd, { recursive: true });
  const includes = [cwd, join(output, "include"), join(sources(), "include")];
  const files = filesOf(each);
  const isInC = files.every((file) => file.endsWith(".c"));
  const support = [...(isInC ? [] : [`mtest_${each.folder.slice(0, 3)}.o`]), "single.a"];
  wrapper(
    isInC ? "mpicc" : "mpif90",
    cwd,
    ...["-DF77_NAME_LOWER_USCORE", ...includes.map((folder) => `-I${folder}`), "-o", each.program],
    ...[...files, ...support.map((name) => join(output, name)), "-lm"],
  );
  return cwd;
}

const all = Object.keys(ENDINGS)
  .flatMap((top) => fs.readdirSync(join(sources(), top)).map((name) => `${top}/${name}`))
  .filter((folder) => fs.existsSync(join(sources(), folder, "Makefile.am")))
  .flatMap(testsIn)
  .filter(({ program }) => !NOT_STANDARD.has(program))
  // MPICH's build generates the sources of some tests of files.
  .filter((each) => filesOf(each).every(fs.existsSync));

for (const each of all.filter((_, index) => !isShort || index % 12 === 0)) {
  test(each.name, async (t) => {
    const words = ["-universe_size", 16, "-np", each.ranks, `./${each.program}`, ...each.args];
    const { code, stdout, stderr } = await mpirun(words, { cwd: compile(each) });
    t.deepEqual([code, stdout.trim()], [0, "No Errors"], stderr);
  });
}
