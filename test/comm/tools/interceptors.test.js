import test from "ava";
import { ROUTINES } from "#source/comm/tools/routines.js";
import { TABLE } from "../../../scripts/docs/porting-table.js";
import { lines, mpirun, project } from "../../support/mpirun.js";
import { onRanks } from "../../support/ranks.js";

test("an interceptor sees the program's calls, but not the calls made inside them", async (t) => {
  const folder = project(t, {});
  const [seen] = await onRanks(
    2,
    (comm, mpi, path) => {
      const seen = [];
      const remove = mpi.intercept("*", ({ name, values }, proceed) => {
        seen.push(values ? `${name} of values` : name);
        comm.iprobe();
        return proceed();
      });
      const data = new Int32Array(1);
      mpi.waitAll([comm.isend(data, comm.rank), comm.irecv(data)]);
      comm.values.iallgather(1).test();
      comm.cart({ dims: [2] }).shift(0);
      mpi.Datatype.struct([]).free();
      const window = comm.allocateWindow(Int32Array, 1);
      window.fence();
      window.put(data, 0);
      window.fence();
      window.free();
      const file = comm.openFile(path, { access: "write", create: true });
      file.writeAtAll(0, data);
      file.close();
      mpi.pcontrol(3);
      remove();
      comm.barrier();
      return seen.join(", ").replaceAll("MPI_", "");
    },
    `${folder}/data`,
  );
  t.is(
    seen,
    "Isend, Irecv, Waitall, Iallgather of values, Test, Cart_create, Cart_shift, " +
      "Type_create_struct, Type_free, Win_allocate, Win_fence, Put, Win_fence, Win_free, " +
      "File_open, File_write_at_all, File_close, Pcontrol",
  );
});

test("interceptors nest, change arguments and results, and mix with error handlers", async (t) => {
  const [outcome] = await onRanks(1, (comm, mpi) => {
    const { send } = mpi.Comm.prototype;
    const order = [];
    comm.errorHandler = ({ code }) => order.push(code);
    const removers = [
      mpi.intercept("MPI_Send", (call, proceed) => {
        order.push(`inner ${call.args[2]} ${call.target === comm.values}`);
        return proceed();
      }),
      mpi.intercept(["MPI_Send", "MPI_Recv"], (call, proceed) => {
        if (call.name === "MPI_Recv") return `${proceed()}!`;
        call.args[2] = 5;
        return proceed();
      }),
    ];
    comm.values.send("hello", 0, 1);
    order.push(comm.values.recv(0, 5));
    for (const wrong of [() => comm.send(null, 0), () => mpi.intercept("MPI_Sned", () => {})]) {
      try {
        wrong();
      } catch ({ message }) {
        order.push(message.slice(0, 38));
      }
    }
    removers.forEach((remove) => remove());
    return [...order, mpi.Comm.prototype.send === send];
  });
  t.deepEqual(outcome, [
    "inner 5 true",
    "hello!",
    "inner 5 false",
    "MPI_ERR_BUFFER",
    "MPI_ERR_BUFFER: expected a typed array",
    'MPI_ERR_ARG: "MPI_Sned" is not a routi',
    true,
  ]);
});

test("every call in the porting table is a routine, under one of its MPI names", (t) => {
  const routines = Object.values(ROUTINES).flatMap(Object.entries);
  const namesByCall = new Map();
  for (const [name, form] of Object.values(TABLE).flatMap(Object.entries)) {
    const call = /^`((?:\w+\.)?\w+)\(/.exec(form)?.[1];
    if (call) namesByCall.set(call, [...(namesByCall.get(call) ?? []), name]);
  }
  const missing = [...namesByCall].filter(
    ([call, names]) =>
      !routines.some(([method, name]) => method === call.split(".").at(-1) && names.includes(name)),
  );
  t.deepEqual(
    missing.map(([call]) => call),
    ["wtime", "wtick", "commFromNative"],
    "see comm/tools/routines.ts",
  );
});

test("-tool runs in every thread of an untouched program, and sees it finalized", async (t) => {
  const cwd = project(t, {
    "tool.ts": `import { intercept } from "actor-mpi";
      import { show } from "./show.js";
      intercept(["MPI_Barrier", "MPI_Finalize"], (call, proceed) => (show(call.name), proceed()));`,
    "show.ts": `import { isThreadMain } from "actor-mpi";
      export const show = (name: string) => console.log(name, isThreadMain());`,
    "main.mjs": `import { init, startThread } from "actor-mpi";
      init().barrier();
      startThread(new URL("./thread.mjs", import.meta.url)).join();`,
    "thread.mjs": "export default (world) => world.barrier();",
  });
  const { stdout, stderr } = await mpirun(["-tool", "tool.ts", "-np", 1, "main.mjs"], { cwd });
  t.deepEqual(
    lines(stdout),
    ["MPI_Barrier true", "MPI_Barrier false", "MPI_Finalize true"],
    stderr,
  );
});

test("the example tool finds the largest send", async (t) => {
  const { stdout } = await mpirun([
    "-tool",
    "examples/largest-send.ts",
    "-np",
    2,
    "examples/send-receive.ts",
  ]);
  t.regex(stdout, /^the largest array sent had \d\d bytes$/m);
});

test("a rank with no tool loads none of their code", async (t) => {
  const cwd = project(t, {
    "main.cjs": `require("actor-mpi").init().barrier();
      console.log(Object.keys(require.cache).filter((file) => /(library|tools)\\.cjs$/.test(file)).length);`,
  });
  t.is((await mpirun(["-np", 1, "main.cjs"], { cwd })).stdout, "1\n");
});
