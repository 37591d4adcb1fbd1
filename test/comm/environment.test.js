import { availableParallelism } from "node:os";
import { spawnSync } from "node:child_process";
import { hostname } from "node:os";
import test from "ava";
import * as mpi from "actor-mpi";
import { lines, startRanks } from "../support/mpirun.js";

// This process is a singleton: a world of one rank.
const world = mpi.init();

/** Runs a program as a singleton in a process of its own. */
function run(source, flags = "") {
  const program = `import * as mpi from "actor-mpi"; const world = mpi.init(); ${source}`;
  const options = { encoding: "utf8", env: { ...process.env, MPI_FLAGS: flags }, timeout: 30_000 };
  return spawnSync(process.execPath, ["--input-type=module", "-e", program], options);
}

test("a handler sees each error of its communicator once, and the call still throws", async (t) => {
  const seen = [];
  const parent = world.dup();
  t.is(parent.errorHandler, mpi.ERRORS_RETURN);
  parent.errorHandler = (error, owner) => seen.push(`${owner.name} ${error.code}`);
  const comm = Object.assign(parent.cart({ dims: [1] }), { name: "grid" });
  const truncated = () => {
    const request = comm.irecv(new Int32Array(1), 0);
    comm.send(new Int32Array(2), 0);
    return request;
  };
  t.throws(() => comm.send(new Int32Array(1), 5));
  t.throws(() => comm.values.send(() => {}, 0));
  t.throws(() => comm.shift(3));
  const request = truncated();
  t.throws(() => request.wait());
  t.throws(() => request.wait());
  t.throws(() => mpi.waitAll([truncated()]));
  await t.throwsAsync(async () => await truncated());
  t.throws(() => world.send(new Int32Array(1), 5));
  const codes = ["RANK", "TYPE", "DIMS", "TRUNCATE", "TRUNCATE", "TRUNCATE"];
  t.deepEqual(
    seen,
    codes.map((code) => `grid MPI_ERR_${code}`),
  );

  comm.errorHandler = (cause) => {
    throw new RangeError("mine", { cause });
  };
  t.throws(() => comm.bcast(new Int32Array(1), 9), { message: "mine" });
  comm.errorHandler = mpi.ERRORS_RETURN;
  t.throws(() => comm.bcast(new Int32Array(1), 9), { code: "MPI_ERR_ROOT" });
  t.throws(() => (comm.errorHandler = "fatal"), { code: "MPI_ERR_ARG" });
  t.false(Object.hasOwn(world, "send"));
});

test("added classes and codes have texts, and reach a handler", (t) => {
  const last = () => world.getAttribute(mpi.KEYVALS.LASTUSEDCODE);
  t.is(last(), "MPI_T_ERR_CVAR_SET_NEVER");
  const added = mpi.addErrorClass();
  t.is(last(), added);
  const code = mpi.addErrorCode(added);
  t.is(last(), code);
  mpi.addErrorString(code, "the mesh is tangled");
  t.deepEqual([mpi.errorClass(code), mpi.errorString(added)], [added, ""]);
  t.is(mpi.errorClass(mpi.addErrorCode("MPI_ERR_IO")), "MPI_ERR_IO");
  const comm = world.dup();
  const seen = [];
  comm.errorHandler = (error) => seen.push([error.code, error.errorCode, error.message]);
  comm.callErrorHandler(code);
  t.deepEqual(seen, [[added, code, `${added}: the mesh is tangled`]]);
  t.throws(() => mpi.addErrorString("MPI_ERR_IO", "other"), { code: "MPI_ERR_ARG" });
  t.throws(() => mpi.errorString("toString"), { code: "MPI_ERR_ARG" });
});

test("a fatal error ends the job although the program would catch it", (t) => {
  const attempt = (call) => `try { ${call}; } catch { console.log("caught"); }`;
  const badSend = attempt("world.send(new Int32Array(1), 7)");
  const runs = [
    run(`world.errorHandler = mpi.ERRORS_ARE_FATAL; ${badSend}`),
    run(`world.errorHandler = () => console.log("handled"); ${badSend}`, "f"),
    run(attempt("mpi.INT8.contiguous(-7)"), "f"),
  ];
  for (const { status, stdout, stderr } of runs) {
    t.deepEqual([status, stdout], [1, ""]);
    t.regex(stderr, /MPI_ERR_(RANK|COUNT).*7\n +at /);
  }
});

test("MPI_FLAGS=o reports reordering, and finalize deletes self's attributes", (t) => {
  const { stdout } = run(
    `world.cart({ dims: [1] });
     world.cart({ dims: [1, 1], reorder: true });
     world.distGraph({ edges: [{ source: 0, dest: 0, weight: 4 }], reorder: true });
     mpi.selfComm().setAttribute(mpi.Keyval.create({ delete: (text) => console.log(text) }), "last");
     mpi.finalize();`,
    "o",
  );
  t.regex(
    stdout,
    /^Reordering a grid \[1, 1\] .*\n.*0 before, 0 after\n.*\n.*distributed.* 4\n[^]*last\n$/,
  );
});

test("under mpirun, MPI_FLAGS=o reports once and f ends the job at a caught error", async (t) => {
  const body = `
    world.cart({ dims: [2], reorder: true }).barrier();
    if (rank === 1) try { world.send(new Int32Array(1), 7); } catch { console.log("caught"); }
    world.barrier();`;
  const { code, stdout, stderr } = await startRanks(t, 2, body, { env: { MPI_FLAGS: "f,o" } })
    .ended;
  t.is(code, 1);
  t.deepEqual(lines(stdout), [
    "Reordering a grid [2] of 2 ranks, with links of total weight 2",
    "  weight between machines: 0 before, 0 after",
    "  no rank moves",
  ]);
  t.regex(stderr, /MPI_ERR_RANK.*7\n[^]*main\.mjs/);
});

test("the universe size and the program's number are the launcher's, if there is one", (t) => {
  const { UNIVERSE_SIZE, APPNUM } = mpi.KEYVALS;
  const read = () => [UNIVERSE_SIZE, APPNUM].map((key) => world.getAttribute(key));
  t.deepEqual(read(), [availableParallelism(), undefined]);
  Object.assign(world.core.scheduler.settings, { universeSize: 8, appNumber: 0 });
  t.deepEqual(read(), [8, 0]);
});

test("a generalized request runs its callbacks, and is waited for like any other", async (t) => {
  const log = [];
  const start = () =>
    mpi.grequestStart({
      query: () => log.push("query") && "result",
      free: () => log.push("free"),
      cancel: (complete) => log.push(`cancel ${complete}`),
    });
  const request = start();
  t.false(request.test());
  request.cancel();
  setImmediate(() => request.complete());
  t.is(await request, "result");
  t.is(request.wait(), "result");
  t.throws(() => request.complete(), { code: "MPI_ERR_REQUEST" });
  const dropped = start();
  dropped.free();
  log.push("dropped");
  dropped.complete();
  t.deepEqual(log, ["cancel false", "query", "free", "dropped", "free"]);

  const [never, plain] = [mpi.grequestStart(), mpi.grequestStart()];
  plain.complete();
  t.is(mpi.waitAny([never, plain]).index, 1);
  t.true(plain.wait() instanceof mpi.Status);
});

test("info keeps strings in order", (t) => {
  const info = new mpi.Info({ b: "1" }).set("a", "2").set("b", "3");
  const copy = info.dup();
  info.delete("b");
  t.deepEqual(
    [info.size, info.get("b"), copy.keys(), copy.get("b")],
    [1, undefined, ["b", "a"], "3"],
  );
  t.throws(() => info.delete("b"), { code: "MPI_ERR_INFO_NOKEY" });
  t.throws(() => info.set("", "x"), { code: "MPI_ERR_INFO_KEY" });
  t.throws(() => info.set("n", 1), { code: "MPI_ERR_INFO_VALUE" });
  info.free();
  t.throws(() => info.get("a"), { code: "MPI_ERR_INFO" });
});

test("the clock counts seconds, and the processor is the host", (t) => {
  const before = Number(process.hrtime.bigint()) / 1e9;
  const now = mpi.wtime();
  t.true(now >= before - 1e-6 && now <= Number(process.hrtime.bigint()) / 1e9 + 1e-6);
  t.true(mpi.wtick() > 0 && mpi.wtick() < 1e-6);
  t.is(mpi.processorName(), hostname());
});
