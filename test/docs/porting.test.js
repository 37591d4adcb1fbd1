import { readFileSync } from "node:fs";
import test from "ava";
import { OBJECTS, PAGE_FILE, renderPage } from "../../scripts/docs/porting-page.js";
import { TABLE } from "../../scripts/docs/porting-table.js";
import { onRanks } from "../support/ranks.js";

const rows = Object.values(TABLE).flatMap(Object.entries);
const namesWhere = (passes) => rows.filter(([, form]) => passes(form)).map(([name]) => name);

function namesIn(fixture) {
  const text = readFileSync(new URL(`../fixtures/${fixture}`, import.meta.url), "utf8");
  return text.match(/^MPI_\w+/gm);
}

test("the table has each function of MPI 4.1 once", (t) => {
  const ofMpi5 = /^MPI_Abi_|_(to|from)int$/;
  const declared = namesIn("mpich-functions.txt").filter((name) => !ofMpi5.test(name));
  const wanted = new Set(
    [...declared, ...namesIn("mpi-functions.txt")].map((name) => name.replace(/_c$/, "")),
  );
  const listed = rows.map(([name]) => name).filter((name) => !name.startsWith("MPIX_"));
  t.deepEqual(listed.sort(), [...wanted].sort());
});

test("no function is lacking", (t) => {
  t.deepEqual(
    namesWhere((form) => !form),
    [],
  );
  for (const name of namesWhere((form) => form?.advice))
    t.regex(name, /ddress$|_Aint_|_mem$|[Ee]rrhandler|_(c|f|f08)2(c|f|f08)$|^MPI_T_/);
});

test("every form names something that exists on a running rank", async (t) => {
  const uses = rows.flatMap(([name, form]) => {
    if (typeof form !== "string") return [];
    const pieces = [...form.matchAll(/`(?:new )?([\w.]+)(\(?)[^`]*`/g)];
    t.true(pieces.length > 0, name);
    return pieces.map(([, path, call]) => ({ name, path, called: call === "(" }));
  });
  const findUnbound = (comm, mpi, uses, classes) => {
    const objects = {
      comm,
      intercomm: mpi.selfComm().createIntercomm(0, comm, 1 - comm.rank),
      cart: comm.cart({ dims: [2] }),
      graph: comm.graph({ adjacency: [[1], [0]] }),
      distGraph: comm.distGraph({ edges: [] }),
      window: comm.allocateWindow(Int32Array, 1),
      group: comm.group,
      type: mpi.INT32,
      op: mpi.SUM,
      request: comm.isend(new Int32Array(1), mpi.PROC_NULL),
      persistent: comm.sendInit(new Int32Array(1), mpi.PROC_NULL),
      partitioned: comm.psendInit(new Int32Array(1), 1, mpi.PROC_NULL),
      session: mpi.sessionInit(),
      control: mpi.controlVariables()[0],
      level: mpi.performanceVariables()[0],
      grequest: mpi.grequestStart(),
      message: comm.mprobe(mpi.PROC_NULL),
      status: Object.assign(new mpi.Status(), { error: "MPI_ERR_OTHER" }),
      keyval: mpi.Keyval.create(),
      info: new mpi.Info(),
      file: comm.openFile(process.execPath),
      error: new mpi.MpiError("MPI_ERR_OTHER", "a sample"),
    };
    const isBound = ({ path, called }) => {
      let value = { ...mpi, ...objects };
      for (const key of path.split(".")) {
        if (!(key in Object(value))) return false;
        value = value[key];
      }
      return called === (typeof value === "function") || path.endsWith(".errorHandler");
    };
    return [
      ...Object.keys(classes).filter((name) => !(objects[name] instanceof mpi[classes[name]])),
      ...uses.filter((use) => !isBound(use)).map(({ name }) => name),
    ];
  };
  const invented = { name: "MPI_Invented", path: "comm.invented", called: true };
  const [unbound] = await onRanks(2, findUnbound, [...uses, invented], OBJECTS);
  t.deepEqual(unbound, ["MPI_Invented"]);
});

test("the page is up to date: `node scripts/docs/porting-page.js` rewrites it", async (t) => {
  t.is(readFileSync(PAGE_FILE, "utf8"), await renderPage());
});
