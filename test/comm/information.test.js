// What a program can ask the library: hints, versions, its environment and the tool interface.
import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import test from "ava";
import * as mpi from "actor-mpi";
import { startRanks } from "../support/mpirun.js";
import { onRanks } from "../support/ranks.js";

test("the library names its version and the standard's, without starting MPI", (t) => {
  const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url)));
  t.deepEqual(mpi.getVersion(), { version: 4, subversion: 1 });
  t.true(mpi.getLibraryVersion().startsWith(`actor-mpi ${version} (MPI 4.1;`));
  const info = Object.fromEntries(mpi.envInfo(["solve", "-n", "3"]));
  t.like(info, {
    command: "solve",
    argv: "-n 3",
    maxprocs: "1",
    host: hostname(),
    wdir: process.cwd(),
  });
  t.is(mpi.envInfo(["solve", "x".repeat(2000)]).get("argv"), undefined);
  t.is(mpi.hwResourceInfo().get("hwloc://Machine"), "true");
  t.is(mpi.controlVariable("eager_limit").read(), 16384);
  t.false(mpi.initialized());
});

test("added errors can be removed, and their names are not used again", (t) => {
  const refused = { code: "MPI_ERR_ARG" };
  const name = mpi.addErrorClass();
  const code = mpi.addErrorCode(name);
  mpi.addErrorString(code, "no tea");
  t.throws(() => mpi.removeErrorClass(name), { message: /still has the code/ });
  t.throws(() => mpi.removeErrorClass(code), refused);
  t.throws(() => mpi.removeErrorCode(name), refused);
  t.throws(() => mpi.removeErrorClass("MPI_ERR_TAG"), refused);
  mpi.removeErrorString(code);
  t.is(mpi.errorString(code), "");
  t.throws(() => mpi.removeErrorString(code), refused);
  mpi.removeErrorCode(code);
  mpi.removeErrorClass(name);
  t.throws(() => mpi.errorString(code), refused);
  t.throws(() => mpi.errorString(name), refused);
  t.not(mpi.addErrorClass(), name);
});

test("ERRORS_ABORT ends the job with the number of the error's class", async (t) => {
  const { ended } = startRanks(
    t,
    2,
    `const info = mpi.envInfo();
    if (rank === 0) console.log(info.get("maxprocs"), info.get("command") === process.argv[1]);
    world.barrier();
    world.errorHandler = mpi.ERRORS_ABORT;
    try { world.recv(new Uint8Array(1), rank === 0 ? 9 : 0); } catch { console.log("caught"); }`,
  );
  const { code, stdout, stderr } = await ended;
  t.deepEqual([code, stdout], [6, "2 true\n"]);
  t.regex(stderr, /MPI_ERR_RANK/);
});

test("communicators and windows keep the hints that they know", async (t) => {
  const [seen] = await onRanks(2, async (world, mpi) => {
    const [tag, source] = ["mpi_assert_no_any_tag", "mpi_assert_no_any_source"];
    const flags = ({ info }) => `${info.get(tag)} ${info.get(source)} ${info.get("unknown")}`;
    const comm = world.dup({ info: { [tag]: "true", unknown: "1" } });
    const seen = [flags(comm)];
    comm.info.set(tag, "false");
    comm.setInfo(new mpi.Info({ [source]: "true" }));
    seen.push(
      flags(comm),
      flags(comm.dup()),
      flags(await comm.idup({ info: { [source]: "true" } })),
    );
    seen.push(flags(mpi.attach(comm.share())));
    const windows = [
      comm.allocateWindow(Int32Array, 1, { info: { no_locks: "true" } }),
      comm.createDynamicWindow({ info: { no_locks: "true" } }),
      comm.createWindow(new Int32Array(1)),
    ];
    windows[0].setInfo({ accumulate_ordering: "none" });
    for (const window of windows) {
      seen.push(`${window.info.get("no_locks")} ${window.info.get("accumulate_ordering")}`);
      window.free();
    }
    for (const call of [
      () => comm.setInfo({ [source]: "false", [tag]: "yes" }),
      () => windows[0].info,
    ]) {
      try {
        call();
      } catch (error) {
        seen.push(error.code);
      }
    }
    return [...seen, flags(comm)];
  });
  t.deepEqual(seen, [
    ...["true false", "true true", "false false", "false true", "true true"].map(
      (flags) => `${flags} undefined`,
    ),
    ...["true none", "true rar,raw,war,waw", "false rar,raw,war,waw"],
    ...["MPI_ERR_INFO_VALUE", "MPI_ERR_WIN", "true true undefined"],
  ]);
});

test("every variable is in one category, and only some can be written", (t) => {
  const namesOf = (variables) => variables.map(({ name }) => name).sort();
  for (const kind of ["controlVariables", "performanceVariables"])
    t.deepEqual(
      namesOf(mpi.variableCategories().flatMap((each) => each[kind])),
      namesOf(mpi[kind]()),
    );
  for (const variable of mpi.controlVariables()) {
    const rewrite = () => variable.write(variable.read());
    if (["local", "allEqual"].includes(variable.scope)) t.notThrows(rewrite);
    else t.throws(rewrite, { code: "MPI_T_ERR_CVAR_SET_NEVER" });
  }
  t.throws(() => mpi.controlVariable("errors_fatal").write(1), { code: "MPI_T_ERR_INVALID" });
  t.throws(() => mpi.controlVariable("collective_algorithms").write("bcast=x"), {
    message: /binomial/,
  });
  t.throws(() => mpi.performanceVariable("x"), { code: "MPI_T_ERR_INVALID_NAME" });
});

test("variables show the job's settings and state, and a write takes effect", async (t) => {
  const { ended } = startRanks(
    t,
    1,
    `const { controlVariable } = mpi;
    const levels = () => mpi.performanceVariables().map((each) => each.read()).join();
    const data = new Uint8Array(1000);
    const seen = [controlVariable("spin_milliseconds").read(), levels(), world.isend(data, 0).test()];
    const send = world.issend(data, 0, 1);
    world.probe(0, 1);
    seen.push(send.test(), levels());
    world.recv(data), world.recv(data), send.wait();
    mpi.finalize();
    console.log(...seen, controlVariable("zero_buffering").read());
    controlVariable("errors_fatal").write(true);
    try { mpi.dimsCreate(-1, [0]); } catch { console.log("caught"); }`,
    { env: { MPI_FLAGS: "y3", MPI_DLIB_FLAGS: "" } },
  );
  t.like(await ended, { code: 1, stdout: "3 0,0,0 true false 2,2048,1 false\n" });
});
