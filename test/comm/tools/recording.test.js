import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { profileText } from "#source/launcher/tools/profile-text.js";
import { sampleProfile } from "../../fixtures/tools/sample-profile.js";
import { mpirun, project, root } from "../../support/mpirun.js";

const fixture = (name) => join(root, "test/fixtures/tools", name);

const placements = { "threads, with diagnostics": ["-diag"] };
if (process.env.MPI_NATIVE !== "0") placements["processes over TCP"] = ["-isolate", "-intra=nic"];

/** The rows of a section of a profile, each split into words. */
function rowsOf(text, title) {
  const [, , ...rows] = text.split(`${title}:\n\n`)[1].split("\n\n")[0].split("\n");
  return rows.filter((row) => /\w/.test(row)).map((row) => row.trim().split(/ {2,}/));
}

function checkProfile(t, text) {
  const routines = rowsOf(text, "Routine Summary by Rank");
  t.is(
    routines
      .map((row) => row.slice(0, 2).join(" "))
      .join(", ")
      .replaceAll("MPI_", ""),
    "0, Bcast 1, Finalize 1, Irecv 1, Pcontrol 1, Recv 5, Send 4200, Ssend 4, " +
      "1, Bcast 1, Finalize 1, Isend 2, Pcontrol 1, Recv 4200, Waitall 1, " +
      "2, Bcast 1, Finalize 1, Pcontrol 1, Recv 4, Send 5",
  );
  t.deepEqual(
    rowsOf(text, "Message Summary by Rank Pair").map((row) => row.join(" ")),
    [
      ...["0", "1 4200 (8, 8) 33600", "4200 [0..64] 33600"],
      ...["2 4 (0, 100000) 100129", "2 [0..64] 64", "1 [65..256] 65", "1 [65537..262144] 100000"],
      ...["1", "0 2 (20, 1025) 1045", "1 [0..64] 20", "1 [1025..4096] 1025"],
      ...["2 1 (20, 20) 20", "1 [0..64] 20"],
      ...["2", "0 5 (300, 300) 1500", "5 [257..1024] 1500"],
    ],
  );
  // Rank 0 waits for rank 2 in a synchronous send, however fast the machine is.
  t.true(routines.find(([name]) => name === "MPI_Ssend")[3] > 0);
  t.true(rowsOf(text, "Blocking Summary by Rank Pair").some(([a, b]) => `${a}${b}` === "02"));
  t.notRegex(text, /NaN|undefined| -\d/);
}

function checkTrace(t, { traceEvents }) {
  const of = (phase) => traceEvents.filter(({ ph }) => ph === phase);
  const threads = of("M").filter(({ name }) => name === "thread_name");
  const tracks = threads.map(({ pid, args }) => `${pid - 1} ${args.name}`);
  t.deepEqual(tracks.sort(), ["0 main", "1 main", "2 main", "2 thread 1"]);
  const slices = of("X");
  t.is(slices.filter(({ name }) => name === "MPI_Send").length, 4205);
  t.false(slices.some(({ name }) => name === "MPI_Barrier"));

  const starts = new Map(of("s").map((start) => [start.id, start]));
  const ends = of("f");
  t.deepEqual([starts.size, new Set(ends.map(({ id }) => id)).size], [4210, 4210]);
  const fits = (end, start = starts.get(end.id)) =>
    start.ts <= end.ts &&
    `${[start.pid - 1, start.args.to, start.args.tag, start.args.bytes]}` ===
      `${[end.args.from, end.pid - 1, end.args.tag, end.args.bytes]}`;
  t.deepEqual(
    ends.filter((end) => !fits(end)),
    [],
  );
  const enclosed = ({ tid, ts }) =>
    slices.some(
      (slice) => slice.tid === tid && slice.ts <= ts && ts <= slice.ts + slice.dur + 1e-3,
    );
  t.true([...starts.values(), ...ends].filter(({ args }) => args.tag !== 1).every(enclosed));
}

for (const [placement, options] of Object.entries(placements)) {
  test.serial(`known traffic is counted and traced exactly, in ${placement}`, async (t) => {
    const cwd = project(t, {});
    const { code, stderr } = await mpirun(
      [...options, "-t", "out:off", "-np", 3, fixture("traffic.js")],
      { cwd, env: { MPI_INSTR: "out:off:nc" } },
    );
    t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
    const read = (suffix) => readFileSync(join(cwd, `out.${suffix}`), "utf8");
    checkProfile(t, read("instr"));
    checkTrace(t, JSON.parse(read("trace.json")));
    t.regex(read("html"), /<dt>Messages<\/dt><dd>4,212</);
  });
}

const withAddon = process.env.MPI_NATIVE === "0" ? () => {} : test.serial;

withAddon("ranks that are commands, and have awaited, end well and are profiled", async (t) => {
  const cwd = project(t, {
    "main.mjs": `import { init } from "actor-mpi";
      const world = init();
      const arrival = world.values.irecv(world.rank);
      setTimeout(() => world.values.send(1, world.rank), 20);
      await arrival;`,
  });
  const { code, stderr } = await mpirun(["-i", "out", "-np", 2, "node", "main.mjs"], { cwd });
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  t.is(readFileSync(join(cwd, "out.instr"), "utf8").match(/MPI_Irecv +1 /g).length, 2);
});

test.serial("a failed job leaves a whole trace of what was flushed, and no profile", async (t) => {
  const cwd = project(t, {
    "main.mjs": `import { init, pcontrol } from "actor-mpi";
      init().barrier(), pcontrol(2), init().abort(3);`,
  });
  const { code } = await mpirun(["-i", "out", "-t", "out", "-np", 1, "main.mjs"], { cwd });
  const { traceEvents } = JSON.parse(readFileSync(join(cwd, "out.trace.json"), "utf8"));
  t.is(code, 3);
  t.true(traceEvents.some(({ name }) => name === "MPI_Barrier"));
  t.false(existsSync(join(cwd, "out.instr")));
});

test.serial("unusable recording options are refused before the program runs", async (t) => {
  const cwd = project(t, { "main.mjs": 'console.log("ran");', "old.instr": "", "bad.ts": "(" });
  const refusals = [
    [["-i", "old:nc"], /old\.instr exists, and :nc forbids/, { MPI_INSTR: "overridden" }],
    [["-t", "missing/out"], /cannot write .*out\.trace\.json/],
    [["-i", "out:fast"], /-i needs prefix\[:l\]\[:nc\]\[:off\], not "out:fast"/],
    [["-tool", "bad.ts"], /cannot compile the tool: bad\.ts:1/],
    [[], /"nsg" in MPI_DLIB_FLAGS is none of/, { MPI_DLIB_FLAGS: "h,nsg" }],
  ];
  for (const [options, pattern, env] of refusals) {
    const { code, stdout, stderr } = await mpirun([...options, "-np", 1, "main.mjs"], { cwd, env });
    t.deepEqual([code > 0, stdout], [true, ""]);
    t.regex(stderr, pattern);
  }
});

test("format 1 of a profile stays as it is, and a name cannot add a line", (t) => {
  const text = profileText(sampleProfile(2, "ring.ts\nProcesses: 9"));
  t.is(text, readFileSync(fixture("format-1.instr"), "utf8"));
});

test.serial(
  "output that does not fit on the disk leaves the earlier files as they were",
  async (t) => {
    const earlier = { "out.instr": "text", "out.html": "page", "out.trace.json": "trace" };
    const program =
      'import { init } from "actor-mpi"; for (let i = 0; i < 500; i++) init().barrier();';
    const cwd = project(t, { ...earlier, "main.mjs": program });
    const args = ["-i", "out", "-t", "out", "-np", 2, "main.mjs"];
    const outputs = () =>
      Object.fromEntries(
        readdirSync(cwd)
          .filter((name) => name.startsWith("out"))
          .map((name) => [name, readFileSync(join(cwd, name), "utf8")]),
      );
    // The limit of 4 KiB on a file's size lets the text profile through, but not the other two.
    const { code, stderr } = await mpirun(args, {
      cwd,
      prefix: ["sh", "-c", 'ulimit -f 8; exec "$@"', "sh"],
    });
    t.is(code, 1);
    t.regex(stderr, /cannot write .*out\.trace\.json.*cannot write the profile: EFBIG/);
    t.deepEqual(outputs(), earlier);
    t.is((await mpirun(args, { cwd })).code, 0);
    t.deepEqual(
      Object.values(outputs()).map((text) => text.length > 100),
      [true, true, true],
    );
  },
);
