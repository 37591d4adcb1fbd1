// MPICH's own tests of the C interface, compiled with this package's mpicc. Those of windows and
// files are not among them.
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { isShort, runJob } from "./jobs.js";
import { compileTest, testsIn } from "./mpich-suite.js";

const FOLDERS = [
  ..."attr coll comm datatype errhan group info init mpi_t part pt2pt spawn topo".split(" "),
  ..."attr coll comm datatype group pt2pt spawn topo".split(" ").map((name) => `errors/${name}`),
  ..."coll comm init mpi_t part pt2pt spawn".split(" ").map((name) => `threads/${name}`),
];

/** The tests that MPICH passes and this library does not, by the reason. They are not run. */
const FAILING = {
  "MPICH gives an object without a handler the world's. The standard's default is fatal": `
    errors/attr/keyvalmis errors/comm/comm_create_nullarg errors/comm/comm_create_group_nullarg
    errors/comm/comm_split_nullarg errors/comm/comm_split_type_nullarg`,
  "It waits for communicators to run out, which they do not": `
    errors/comm/too_many_comms errors/comm/too_many_comms2 errors/comm/too_many_comms3
    errors/comm/too_many_icomms errors/comm/too_many_icomms2`,
  "It uses a freed datatype, whose handle MPICH has given to the next one": `
    datatype/indexed_misc datatype/indexed_misc_oldapi`,
  "It expects a negative extent for a type with only MPI_LB": "datatype/struct_no_real_types",
  "It expects MPI_COMM_NULL, not a grid of no dimensions, from MPI_Cart_sub": "topo/cartsuball",
  "It expects MPICH's choice among grids that are equally balanced": "topo/dims5",
  "It expects a type mismatch to be found, which needs -diag": "errors/pt2pt/truncmsg2",
  "It expects control variables to take any value": "mpi_t/cvarwrite",
  "It needs QMPI, an extension of MPICH": "mpi_t/qmpi_test",
  "It needs MPIEXEC_TIMEOUT, for which mpirun has -timeout": "init/timeout",
};

/** A few from each folder, most of which have found a fault. */
const SHORT = `attr/fkeyvaltype attr/keyval_double_free coll/allred2 coll/icalltoallw coll/nonblocking2
  coll/p_neighb_alltoallw comm/comm_idup_nb datatype/pack_external datatype/typename errhan/commcall
  errors/coll/noalias2 errors/pt2pt/errinstatws errors/topo/cartsmall info/infogetstring init/session
  part/parrived pt2pt/big_count_status pt2pt/mprobe spawn/join spawn/selfconacc spawn/spawnargv
  threads/pt2pt/mt_mprobe_sendrecv topo/distgraph1`;

const namesIn = (text) => text.trim().split(/\s+/);
const failing = Object.values(FAILING).flatMap(namesIn);
const all = FOLDERS.flatMap(testsIn);
const output = fs.mkdtempSync(join(tmpdir(), "actor-mpi-mpich-"));
test.after.always(() => fs.rmSync(output, { recursive: true }));

test("each test that is named here exists", (t) => {
  const names = new Set(all.map(({ name }) => name));
  t.deepEqual(
    [...failing, ...namesIn(SHORT)].filter((name) => !names.has(name)),
    [],
  );
});

for (const each of all) {
  const { name, program, ranks, args, fails } = each;
  if (isShort ? !namesIn(SHORT).includes(name) : failing.includes(name)) continue;
  test(name, async (t) => {
    const cwd = compileTest(each, output);
    // The tests spawn only if the universe is larger than their world.
    const words = ["-universe_size", 64, "-np", ranks, `./${program}`, ...args];
    const { code, stdout, stderr } = await runJob(t, words, { ranks: 1, cwd });
    if (fails) t.not(code, 0);
    else t.deepEqual([code, /No Errors/i.test(stdout)], [0, true], stdout + stderr);
  });
}
