import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { firstDifference } from "#source/comm/tools/diagnostics/signatures.js";
import { MISTAKES } from "../../fixtures/tools/mistakes.js";
import { lines, mpirun, project, root } from "../../support/mpirun.js";
import { ranksWith } from "../../support/ranks.js";

const source = join(root, "test/fixtures/tools/mistakes.js");
const sourceLines = readFileSync(source, "utf8").split("\n");
const placements = { threads: [] };
if (process.env.MPI_NATIVE !== "0") placements["processes over TCP"] = ["-isolate", "-intra=nic"];

/** The calls that are marked in the named case of mistakes.js, each as "rank file:line". */
function marksOf(name) {
  const first = sourceLines.findIndex((line) => line.startsWith(`  "${name}"`));
  return sourceLines
    .slice(first, sourceLines.indexOf("  },", first))
    .flatMap((line, offset) =>
      [...line.matchAll(/@(\d)/g)].map(([, rank]) => `${rank} ${source}:${first + offset + 1}`),
    );
}

for (const [placement, options] of Object.entries(placements)) {
  test.serial(
    `each mistake is reported and its correct version is not, in ${placement}`,
    async (t) => {
      const { code, stdout, stderr } = await mpirun(
        [...options, "-np", 3, "test/fixtures/tools/make-mistakes.js"],
        { env: { MPI_DLIB_FLAGS: "h,strict" } },
      );
      t.is(code, 0, stderr);
      const outcomes = JSON.parse(stdout);
      for (const [name, { finds }] of Object.entries(MISTAKES)) {
        t.deepEqual(outcomes[`${name} false`], { said: [], threw: false }, name);
        const { said, threw } = outcomes[`${name} true`];
        t.is(said.length, 1, `${name}: ${said}`);
        const [summary, ...calls] = said[0].split("\n");
        t.regex(summary, finds, name);
        t.is(threw, summary.startsWith("MPI error"), name);
        const named = calls.map((line) => line.replace(/^ {2}rank (\d): .*? at /, "$1 "));
        t.deepEqual(named.sort(), marksOf(name).sort(), name);
      }
    },
  );
}

function run(t, body, options, env) {
  const head = 'import * as mpi from "actor-mpi"; const world: mpi.Intracomm = mpi.init();';
  const cwd = project(t, { "main.ts": [head, ...body].join("\n") });
  const ended = mpirun([...options, "-np", 2, "main.ts"], { cwd, env });
  return ended.then((result) => ({
    ...result,
    cwd,
    stderr: result.stderr.replaceAll(`${cwd}/`, ""),
  }));
}

test.serial("a finding ends the job despite a catch, and names TypeScript lines", async (t) => {
  const body = [
    "interface Unused {}",
    "if (world.rank === 0) world.send(new Int32Array(1), 1);",
    'else try { world.recv(new Float32Array(1)); } catch { console.log("caught"); }',
  ];
  const { code, stdout, stderr } = await run(t, body, ["-diag"]);
  t.deepEqual([code, stdout], [1, ""]);
  t.deepEqual(lines(stderr).slice(1, 3), [
    "  rank 0: MPI_Send to rank 1 at main.ts:3",
    "  rank 1: MPI_Recv from any rank at main.ts:4",
  ]);
});

test.serial("a deadlock is still explained, in the program's own terms", async (t) => {
  const body = [
    "const data = new Int32Array(1);",
    "if (world.rank === 0) world.send(data, 1, 4), world.barrier();",
    "else mpi.waitAll([world.irecv(data, 0, 3)]);",
  ];
  const { stderr } = await run(t, body, ["-diag", "-i", "out"], { MPI_DEADLOCK: "0.25" });
  t.regex(stderr, /rank 0: in barrier at main\.ts:3/);
  t.regex(stderr, /rank 1: in waitAll at main\.ts:4/);
  t.deepEqual(stderr.match(/near miss: .*/g).sort(), [
    "near miss: rank 0 has sent 4 bytes with tag 4 on MPI_COMM_WORLD",
  ]);
});

test.serial("without the flag h, any error is fatal", async (t) => {
  const pooled = ranksWith({ env: { MPI_DLIB_FLAGS: "ns" } });
  const swallow = (comm) => {
    console.error = () => {};
    try {
      comm.send(new Int32Array(1), 9);
    } catch {
      return "caught";
    }
  };
  await t.throwsAsync(pooled(1, swallow), { message: /abort/ });
});

test.serial("at its end a rank reports lost messages, leaks and long signatures", async (t) => {
  const body = [
    "const data = new Int32Array(8);",
    "const { INT32, FLOAT32, Datatype } = mpi;",
    "const fields = [INT32, FLOAT32, INT32].map((type, i) => ({ type, offset: 4 * i }));",
    "const type = Datatype.struct(fields);",
    "const kept = world.dup(), other = world.idup().wait();",
    "if (world.rank === 1) {",
    "  for (const tag of [1, 1]) world.isend(data, 0, tag);",
    "  world.rsend({ data, type }, 0, 2);",
    "  world.recvInit(data, 0);",
    "  mpi.Op.create(() => {});",
    "} else {",
    "  type.free(), kept.free(), other.free();",
    "  const cancelled = world.issend(data, 1, 3);",
    "  cancelled.cancel(), await cancelled;",
    "  const persistent = world.sendInit(data, mpi.PROC_NULL);",
    "  persistent.start(), persistent.wait(), persistent.free();",
    "}",
    "{ using copy = world.dup(); using window = copy.allocateWindow(Int32Array, 1); }",
  ];
  const { stderr } = await run(t, body, [], { MPI_DLIB_FLAGS: "h,x2", MPI_FLAGS: "l" });
  const findings = stderr.trim().replaceAll("\n  ", " | ").split("\n");
  t.deepEqual(findings.sort(), [
    "MPI error: ready send with no receive: none was ever posted | rank 1: MPI_Rsend to rank 0 at main.ts:9 | rank 0: has ended",
    "MPI leak: communicator never freed | rank 1: MPI_Comm_dup at main.ts:6",
    "MPI leak: communicator never freed | rank 1: MPI_Comm_idup at main.ts:6",
    "MPI leak: datatype never freed | rank 1: MPI_Type_create_struct at main.ts:5",
    "MPI leak: operator never freed | rank 1: MPI_Op_create at main.ts:11",
    "MPI leak: persistent request never freed | rank 1: MPI_Recv_init from rank 0 at main.ts:10",
    "MPI leak: request never completed | rank 1: MPI_Isend to rank 0 at main.ts:8 (2 times)",
    "MPI warning: long signature: types were compared only for their first 2 runs | rank 1: raise x2 in MPI_DLIB_FLAGS",
    "MPI warning: message never received: 32 bytes with tag 1 | rank 1: MPI_Isend to rank 0 at main.ts:8 | rank 0: has ended",
  ]);
});

for (const [placement, options] of Object.entries(placements)) {
  test.serial(
    `a send to an ended rank is reported, and errors from outside can be caught, in ${placement}`,
    async (t) => {
      const body = [
        "if (world.rank === 0) {",
        "  try { world.probe(1); } catch (error) { console.log(error.code); }",
        '  try { mpi.selfComm().openFile("missing"); } catch (error) { console.log(error.code); }',
        "  world.send(new Int32Array(4), 1, 3);",
        "}",
      ];
      const { code, stdout, stderr } = await run(t, body, ["-diag", ...options]);
      t.deepEqual([code, lines(stdout)], [0, ["MPI_ERR_EXITED", "MPI_ERR_NO_SUCH_FILE"]]);
      t.deepEqual(lines(stderr), [
        "MPI warning: message never received: 16 bytes with tag 3",
        "  rank 0: MPI_Send to rank 1 at main.ts:5",
        "  rank 1: has ended",
      ]);
    },
  );
}

test.serial("a message that arrives while its receiver ends is reported once", async (t) => {
  const body = [
    "if (world.rank === 0) world.recv(new Int32Array(1), 1), world.send(new Int32Array(4), 1, 3);",
    "else world.send(new Int32Array(1), 0);",
  ];
  const { code, stderr } = await run(t, body, ["-diag", ...Object.values(placements).at(-1)]);
  t.is(code, 0);
  t.deepEqual(lines(stderr), [
    "MPI warning: message never received: 16 bytes with tag 3",
    "  rank 0: MPI_Send to rank 1 at main.ts:2",
    "  rank 1: has ended",
  ]);
});

test.serial("a message that a revocation leaves behind is not reported", async (t) => {
  const body = [
    "const comm = world.dup();",
    "if (world.rank === 0) comm.send(new Int32Array(4), 1, 3), comm.revoke();",
    "while (!comm.isRevoked()) world.iprobe();",
    "console.log(comm.shrink().size);",
  ];
  const { code, stdout, stderr } = await run(t, body, ["-diag", "-ha"]);
  t.deepEqual([code, lines(stdout), stderr], [0, ["2", "2"], ""]);
});

test.serial("ns, nmsg and nwarn turn their checks off, and messages are dumped", async (t) => {
  const folder = project(t, {});
  const careless = (comm) => {
    const said = [];
    console.error = (text) => said.push(text);
    const data = Int32Array.of(65, -2);
    const request = comm.isend(data, 0, 7);
    data[0] = 0;
    request.wait();
    comm.recv(new Float32Array(3));
    comm.values.sendrecv({ a: [1] }, 0, 0);
    comm.rank = 0;
    return said;
  };
  const dumps = {};
  for (const kind of ["dump", "dumpf"]) {
    const env = { MPI_DLIB_FLAGS: `ns,nmsg,nwarn,${kind}:${join(folder, kind)}` };
    t.deepEqual(await ranksWith({ env })(1, careless), [[]]);
    dumps[kind] = readFileSync(join(folder, `${kind}.msgs.0`), "latin1").replace(/ at .*/g, "");
  }
  const sent = "sent 8 bytes to rank 0, tag 7; rank 0: MPI_Isend to rank 0";
  const received = "received 8 bytes from rank 0, tag 7; rank 0: MPI_Recv from any rank";
  const raw = "A\0\0\0\xfe\xff\xff\xff";
  t.deepEqual(lines(dumps.dump).slice(0, 4), [sent, raw, received, raw]);
  t.deepEqual(lines(dumps.dumpf).slice(0, 3), [sent, "  INT32 65 -2", received]);
  t.is(lines(dumps.dumpf).at(-1), "  { a: [ 1 ] }");
});

test("firstDifference agrees with a byte-by-byte comparison of signatures", (t) => {
  const run = fc.tuple(fc.constantFrom("INT8", "BOOL", "BYTE"), fc.integer({ min: 1, max: 4 }));
  const runs = fc.array(run, { minLength: 1, maxLength: 4 });
  const property = fc.property(runs, runs, fc.nat(300), (one, other, bytes) => {
    const items = [one, other].map((each) =>
      each.flatMap(([name, size]) => Array(size).fill(name)),
    );
    const pairs = Array.from({ length: bytes }, (_, at) =>
      items.map((item) => item[at % item.length]),
    );
    const at = pairs.findIndex((pair) => pair[0] !== pair[1] && !pair.includes("BYTE"));
    const found = firstDifference({ runs: one, whole: true }, { runs: other, whole: true }, bytes);
    return (found?.at ?? -1) === at;
  });
  t.notThrows(() => fc.assert(property, { seed: 8, numRuns: 500 }));
});
