// Fetches MPICH's own tests from Debian's source package, reads their lists, and compiles them.
import * as fs from "node:fs";
import { join } from "node:path";
import { cached, run } from "../../../scripts/release/tools.js";
import { root } from "../../support/mpirun.js";

const VERSION = "4.0.2";

/** More ranks than this only take longer, except for the programs that insist on their number. */
const MOST_RANKS = 5;
const NEED_THEIR_RANKS = new Set(["comm/ic2", "datatype/darray_cyclic", "group/grouptest"]);

/** Arguments that make the longest loops shorter. */
const FEWER_ROUNDS = {
  "comm/ctxsplit": ["--loopcount", 5000],
  "spawn/disconnect_reconnect": [10],
  "spawn/disconnect_reconnect3": [10],
  "spawn/taskmanager": [6],
  "threads/comm/dup_leak_test": ["-iter=1234"],
  "threads/spawn/th_taskmanager": [6],
};

/** What MPICH's `configure` would find on Linux. */
const FEATURES = `DOUBLE__COMPLEX FLOAT__COMPLEX FORTRAN_BINDING GETRUSAGE H_ADDR_LIST INTTYPES_H
  LIMITS_H LONG_DOUBLE LONG_DOUBLE__COMPLEX LONG_LONG MEMSET MPI_INTEGER16 MPI_IO MPI_SPAWN MPI_WIN_CREATE
  PTHREAD_H STDARG_H STDINT_H STDLIB_H STRDUP STRINGS_H STRING_H SYS_RESOURCE_H SYS_TIME_H
  SYS_TYPES_H UNISTD_H USLEEP _BOOL`.split(/\s+/);
const CONFIGURATION = [
  ...FEATURES.map((feature) => `HAVE_${feature} 1`),
  ...["INT 4", "LONG 8", "LONG_LONG 8", "MPI_OFFSET 8", "SHORT 2", "VOID_P 8"].map(
    (size) => `SIZEOF_${size}`,
  ),
  "POINTERINT_t long",
  "STDC_HEADERS 1",
  "THREAD_PACKAGE_NAME THREAD_PACKAGE_POSIX",
  "USE_LONG_DOUBLE_COMPLEX 1",
  "USE_STRICT_MPI 1",
]
  .map((definition) => `#define ${definition}\n`)
  .join("");

/**
 * The tests that send random derived datatypes, whose lines MPICH's `configure` would write. Both ends
 * get one count, since a partitioned receive must have the size of its send.
 */
const RANDOM_TYPES = {
  attr: ["fkeyvaltype 1"],
  coll: ["bcast 4"],
  part: ["pingping 2"],
  pt2pt: ["pingping 2", "sendrecv1 2", "sendself 1"],
};
const RANDOM_ARGUMENTS = ["type=MPI_INT:4+MPI_DOUBLE:8", "seed=1", "testsize=4"]
  .concat(["count=17", "sendcnt=17", "recvcnt=17"])
  .map((word) => `arg=-${word}`)
  .join(" ");

/** The folder of the tests. apt gets a state of its own, so that the system's sources stay as they are. */
export function sources() {
  const folder = cached(`mpich ${VERSION} tests`, (cwd) => {
    const state = join(cwd, "apt");
    for (const name of ["lists/partial", "parts"])
      fs.mkdirSync(join(state, name), { recursive: true });
    const query = ["--no-release-info", "--format", "$(REPO_URI)", "Release: bookworm"];
    const [archive] = run("apt-get", ["indextargets", ...query]).split("\n");
    if (!archive) throw new Error("MPICH's tests need Debian 12's archive among apt's sources");
    const keys = "[signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]";
    fs.writeFileSync(join(state, "list"), `deb-src ${keys} ${archive} bookworm main`);
    const options = Object.entries({
      "Etc::SourceList": "list",
      "Etc::SourceParts": "parts",
      "State::Lists": "lists",
      Cache: ".",
    }).flatMap(([name, path]) => ["-o", `Dir::${name}=${join(state, path)}`]);
    run("apt-get", [...options, "update"]);
    run("apt-get", [...options, "source", "--download-only", "mpich"], { cwd });
    run("tar", ["-xf", `mpich_${VERSION}.orig.tar.xz`, "--wildcards", "*/test/mpi"], { cwd });
    fs.rmSync(state, { recursive: true });
  });
  return join(folder, `mpich-${VERSION}/test/mpi`);
}

/**
 * The tests in a folder of the suite, each as `{ name, folder, program, ranks, args, fails }`. A
 * program runs once, as the first of its lines says. `fails` is whether the job must fail. Tests
 * that MPICH itself is known to fail are left out, and so are those that need gigabytes.
 */
export function testsIn(folder) {
  const list = ["testlist", "testlist.in"].map((name) => join(sources(), folder, name));
  const lines = [
    ...(RANDOM_TYPES[folder] ?? []).map((line) => `${line} ${RANDOM_ARGUMENTS}`),
    ...fs.readFileSync(list.find(fs.existsSync), "utf8").split("\n"),
  ];
  const tests = new Map();
  for (const line of lines) {
    if (/xfail=|mem=|@largetest@/.test(line)) continue;
    const [program, listed, ...words] = line.replace(/^@\w+@ ?/, "").split(/\s+/);
    if (!/^\w/.test(program) || tests.has(program)) continue;
    const name = `${folder}/${program}`;
    tests.set(program, {
      name,
      folder,
      program,
      ranks: NEED_THEIR_RANKS.has(name) ? Number(listed) : Math.min(listed, MOST_RANKS),
      args:
        FEWER_ROUNDS[name] ??
        words.filter((word) => word.startsWith("arg=")).map((word) => word.slice(4)),
      fails: /resultTest=Test(Status|ErrFatal)\b/.test(line),
    });
  }
  return [...tests.values()];
}

function mpicc(args, cwd) {
  const includes = [cwd, sources(), join(sources(), "dtpools")].map((top) => join(top, "include"));
  const flags = ["-w", "-pthread", ...includes.map((folder) => `-I${folder}`)];
  run(join(root, "bin/mpicc"), [...flags, ...args], { cwd });
}

/** Compiles what all tests share, in the two forms that they need. */
export function buildSupport(output) {
  fs.mkdirSync(join(output, "include"), { recursive: true });
  for (const name of ["include/mpitestconf.h", "dtpoolsconf.h"])
    fs.writeFileSync(join(output, name), CONFIGURATION);
  const files = ["util", "dtpools/src"].flatMap((folder) =>
    fs
      .readdirSync(join(sources(), folder))
      .filter((name) => name.endsWith(".c") && name !== "mtestcheck.c")
      .map((name) => join(sources(), folder, name)),
  );
  mpicc(["-c", ...files], output);
  const objects = fs.readdirSync(output).filter((name) => name.endsWith(".o"));
  for (const [form, other] of [
    ["single", "thread"],
    ["thread", "single"],
  ]) {
    const members = objects.filter((name) => name !== `mtest_${other}.o`);
    run("ar", ["rcs", `${form}.a`, ...members], { cwd: output });
  }
}

/** Compiles a test under the folder `output`, unless it is there, and returns the folder to run it in. */
export function compileTest({ folder, program }, output) {
  if (!fs.existsSync(join(output, "thread.a"))) buildSupport(output);
  const cwd = join(output, folder);
  if (fs.existsSync(join(cwd, program))) return cwd;
  fs.mkdirSync(cwd, { recursive: true });
  const rules = fs.readFileSync(join(sources(), folder, "Makefile.am"), "utf8");
  const setting = (name) =>
    rules.match(new RegExp(`^${program}_${name} *= *(.*)`, "m"))?.[1].match(/\S+/g);
  const files = (setting("SOURCES") ?? [`${program}.c`]).map((name) =>
    join(sources(), folder, name),
  );
  const definitions = setting("CPPFLAGS")?.filter((word) => word.startsWith("-D")) ?? [];
  const support = folder.startsWith("threads") ? "thread.a" : "single.a";
  mpicc([...definitions, ...files, support, "-lm", "-o", join(cwd, program)], output);
  return cwd;
}
