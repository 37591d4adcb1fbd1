// The release's C library and wrappers, in each kind of install and under build systems. Debian's Open
// MPI and MPICH are installed too, except where a container hides them.
import * as fs from "node:fs";
import { join } from "node:path";
import test from "ava";
import { toolchainOf } from "../../../scripts/release/addons.js";
import { fromConda, fromNpm, run } from "../../../scripts/release/tools.js";
import {
  command,
  fromDebian,
  inContainer,
  installRelease,
  manifest,
  MPIRUN,
  newProject,
  nodeOf,
  OLDEST_NODES,
  printed,
  TARBALL,
} from "./installs.js";

const QUIET = { status: 0, stdout: "", stderr: "" };
const sumOf = (ranks) => printed(`${ranks} on actor-mpi`);

test.before(() => fromDebian("gfortran", "cmake", "pkg-config", "autoconf"));

/** Returns a function that runs a line of a shell, with `folder` at the start of the PATH. */
function shell(cwd, folder, prefix = []) {
  return command(cwd, [...prefix, "sh", "-ec"], { PATH: `${folder}:${process.env.PATH}` });
}

function checkWrappers(t, sh, cxx) {
  t.deepEqual(sh(`mpicc -c sum.c; mpicc.mpich sum.o -o a; ${cxx} -xc++ sum.c -o b`), QUIET);
  t.deepEqual(sh("mpif90 sum.f90 -o c"), QUIET);
  t.deepEqual(sh("mpirun.mpich -np 1 ./c : -np 1 ./a : -np 1 ./b"), sumOf(3));
  t.deepEqual(sh("./c"), sumOf(1));
}

test.serial("a global install that is read-only, under a path with a space and a comma", (t) => {
  const cwd = newProject(t);
  const prefix = join(newProject(t), "my tools, v2");
  run("npm", [
    "install",
    "--global",
    "--prefix",
    prefix,
    "--ignore-scripts",
    "--no-audit",
    TARBALL,
  ]);
  const readOnly = [
    join(fromConda("bubblewrap"), "bin/bwrap"),
    ...["--unshare-user", "--uid", "1000", "--ro-bind", "/", "/", "--dev", "/dev"],
    ...["--bind", cwd, cwd, "--setenv", "TMPDIR", cwd, "--unsetenv", "XDG_CACHE_HOME"],
    ...["--setenv", "CCACHE_DISABLE", "1"],
  ];
  const sh = shell(cwd, join(prefix, "bin"), readOnly);
  checkWrappers(t, sh, `"${prefix}/lib/node_modules/${manifest.name}/bin/mpiCC"`);
  t.regex(fs.readFileSync(join(prefix, "share/man/man1/mpif90.1"), "utf8"), /^\.TH MPIF90/);
});

test.serial("an install by pnpm", (t) => {
  const cwd = newProject(t);
  const pnpm = join(fromNpm("pnpm@10"), "pnpm/bin/pnpm.cjs");
  run(process.execPath, [pnpm, "add", "--store-dir", "store", "--ignore-scripts", TARBALL], {
    cwd,
  });
  checkWrappers(t, shell(cwd, join(cwd, "node_modules/.bin")), "node_modules/actor-mpi/bin/mpiCC");
});

test.serial("CMake, pkg-config and autoconf find it, under a path with a space", (t) => {
  const cwd = join(newProject(t), "my project");
  fs.renameSync(installRelease(t), cwd);
  const installed = join(cwd, "node_modules", manifest.name);
  const [inProject, elsewhere] = [join(cwd, "node_modules/.bin"), "/bin"].map((folder) =>
    shell(cwd, folder),
  );
  const succeeds = ({ status, stdout, stderr }) => t.is(status, 0, stdout + stderr);
  const cmake = (options) =>
    `rm -rf build; cmake -B build ${options}; make -C build all test ARGS=--output-on-failure`;
  succeeds(inProject(cmake("")));
  succeeds(elsewhere(cmake(`-DMPI_HOME="${installed}"`)));

  const flags = `$(PKG_CONFIG_PATH="${installed}/lib/pkgconfig" pkg-config --cflags --libs mpi)`;
  t.deepEqual(elsewhere(`eval cc sum.c -o a ${flags}; ./a`), sumOf(1));

  succeeds(inProject("autoconf; ./configure CC=mpicc"));
  t.regex(fs.readFileSync(join(cwd, "config.log"), "utf8"), /^#define SIZEOF_MPI_STATUS 20$/m);

  const shared = "mpicc -shared -Dmain=run sum.c -o libsum.so";
  const main = `echo 'int run(int, char **); int main() { return run(0, 0); }' >main.c`;
  t.deepEqual(
    inProject(`${shared}; ${main}; cc main.c ./libsum.so; mpirun -np 2 ./a.out`),
    sumOf(2),
  );
});

test.serial("a program runs on the oldest glibc with no other MPI, and on each Node", (t) => {
  const cwd = installRelease(t);
  const sh = shell(cwd, join(cwd, "node_modules/.bin"));
  // This compiler sees none of the system's headers and libraries.
  t.deepEqual(sh(`MPI_CC="${toolchainOf("x64").tool("gcc")}" mpicc sum.c -o sum`), QUIET);
  t.deepEqual(inContainer(t, cwd)(MPIRUN, "-np", "2", "./sum"), sumOf(2));
  for (const version of [...OLDEST_NODES, "latest"])
    t.deepEqual(command(cwd, [nodeOf(version)])(MPIRUN, "-np", "2", "./sum"), sumOf(2), version);
});

test.serial("the wrappers refuse a Node that has musl's loader", (t) => {
  const cwd = installRelease(t);
  // npm has no Node for musl, so a harmless library takes the loader's name.
  const LD_PRELOAD = join(cwd, "ld-musl-x86_64.so.1");
  run("cc", ["-shared", "-xc", "/dev/null", "-o", LD_PRELOAD]);
  const { status, stderr } = command(cwd, ["node_modules/.bin/mpicc"], { LD_PRELOAD })("sum.c");
  t.is(status, 1);
  t.regex(stderr, /^mpicc: the C library is only for .* this is linux-x64 with musl\n$/);
});
