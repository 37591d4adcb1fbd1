import { readFileSync } from "node:fs";
import test from "ava";
import fc from "fast-check";
import { ringBytes } from "#source/actors/mailbox/inbox-layout.js";
import { OPTIONS } from "#source/launcher/cli/options.js";
import { parseMpiexec } from "#source/launcher/cli/parse-mpiexec.js";
import { parseCommandLine } from "#source/launcher/cli/parse.js";
import { UsageError } from "#source/launcher/cli/usage-error.js";
import { VARIABLES } from "#source/launcher/cli/variables.js";
import { applyAssignments } from "#source/launcher/job/entry.js";
import { plainJob } from "#source/launcher/job/job.js";
import { ringShapeOf } from "#source/launcher/job/ring-shape.js";
import { mpirun, root } from "../../support/mpirun.js";

const wordsOf = (line) => (Array.isArray(line) ? line : line.split(" "));
const parse = (line, variables = {}) => parseCommandLine(wordsOf(line), variables);
const jobOf = (line, variables) => parse(line, variables).job;

test("options end at the program", (t) => {
  t.deepEqual(
    jobOf(["-np", "3", "app.ts", "-np", "--", ""]),
    plainJob([{ ranks: 3, program: "app.ts", args: ["-np", "--", ""], environment: [] }]),
  );
  t.like(jobOf("-- -app.js").entries[0], { ranks: 1, program: "-app.js" });
});

test("each option sets its own part of the job", (t) => {
  for (const [options, expected] of [
    ...["-np 12", "-n 12", "--np 12", "--np=12"].map((line) => [
      line,
      { entries: [{ ranks: 12 }] },
    ]),
    ["-h far -l me", { entries: [{ host: "far", user: "me" }] }],
    ["-h me@[::1]", { entries: [{ host: "::1", user: "me" }] }],
    ["-isolate -cpu_bind -timeout 1.5", { isolate: true, bindToCores: true, timeoutSeconds: 1.5 }],
    ["-jv", { printsId: true, verbose: true, debug: false }],
    ["-d -prot -T", { debug: true, verbose: true, printsProtocols: true, printsTimes: true }],
    ["-intra=nic -subnet 10.1.0.0/16", { network: { networkOnly: true, subnet: "10.1.0.0/16" } }],
    ["-commd", { network: { commd: { outFragments: 64, inFragments: 64 } } }],
    ["-stdio=i", { input: "all", isolate: true }],
    ["-np 3 -stdio=i2,p", { input: 2, isolate: false, output: { prefix: true } }],
    ["-stdio=b", { output: { buffering: "block", bufferBytes: 10240 } }],
    ["-stdio=bnone7", { output: { buffering: "none", bufferBytes: 7 } }],
    ["-stdio=bline80r3", { output: { buffering: "line", bufferBytes: 80, mostRepeats: 3 } }],
  ]) {
    t.like(jobOf(`${options} app.js`), expected, options);
  }
  t.is(parse("-djpv app.js").dryRun, "pretend");
  t.is(parse("-ck -p app.js").dryRun, "check");
});

test("the command line's interconnects come before MPI_IC_ORDER's", (t) => {
  const { network } = jobOf("-vapi:ndd -OFI:tcp app.js", { MPI_IC_ORDER: "ofi:verbs:gm:ofi:TCP" });
  t.deepEqual(network.interconnects, [
    { name: "vapi", required: false },
    { name: "ofi", required: true, provider: "tcp" },
    { name: "ofi", required: false, provider: "verbs" },
    { name: "gm", required: false },
    { name: "ofi", required: false },
    { name: "tcp", required: true },
  ]);
  t.false(network.rdma.deferredDeregistration);
});

test("each variable sets its own part of the job, from the environment or from -e", (t) => {
  for (const [name, value, expected] of [
    ["MPI_REMSH", "ssh -o 'A b'", { remoteShell: ["ssh", "-o", "A b"] }],
    ["MPI_ROOT", "/opt/x", { root: "/opt/x" }],
    ["MPI_WORKDIR", "/a/../b", { entries: [{ directory: "/b" }] }],
    ["MPI_2BCOPY", "1", { memory: { doubleCopy: true } }],
    ["MPI_GLOBMEMSIZE", "5000000000", { memory: { totalBytes: 5e9 } }],
    ["MPI_SHMEMCNTL", "16, 4000000, 0", { memory: { envelopes: 16, fragmentBytes: 4e6 } }],
    ["MPI_SOCKBUFSIZE", "65536", { network: { socketBufferBytes: 65536 } }],
    ["MPI_LOCALIP", "127.0.0.1", { network: { localAddress: "127.0.0.1" } }],
    ["MPI_COMMD", "8,16", { network: { commd: { outFragments: 8, inFragments: 16 } } }],
    ["MPI_HMP", "ON", { network: { interconnects: [{ name: "hmp", required: true }] } }],
    ["MPI_FLAGS", "z,T,D", { printsTimes: true, printsMemory: true }],
  ]) {
    t.like(jobOf("-commd app.js", { [name]: value }), expected, name);
    t.like(jobOf(["-commd", "-e", `${name}=${value}`, "app.js"], { [name]: "0" }), expected, name);
  }
});

test("options in variables come first, the system's before the user's", (t) => {
  const presets = {
    MPIRUN_SYSTEM_OPTIONS: "-np 2 -subnet a -T",
    MPIRUN_OPTIONS: "-np 3 -subnet b",
  };
  t.like(jobOf("-np 4 app.js", presets), {
    entries: [{ ranks: 4 }],
    network: { subnet: "b" },
    printsTimes: true,
  });
});

test("-e replaces $NAME here and %NAME where the ranks run, and nothing else", (t) => {
  for (const [assignment, expected] of [
    ["X", "here"],
    ["X=$X/${X}y$NONE", "here/herey"],
    ["X=%X:%{Y}", "there:why"],
    ["NEW=%NEW,y", ",y"],
    ["X=\\$X \\%X", "$X %X"],
    ["X=$(id) `id` 100% $$ %d %20 a=b\n'\"", "$(id) `id` 100% $$ %d %20 a=b\n'\""],
    ["X=$constructor%toString", "%toString"],
  ]) {
    const [{ environment }] = jobOf(["-e", assignment, "app.js"], { X: "here" }).entries;
    const there = applyAssignments(environment, { X: "there", Y: "why" });
    t.is(there[environment[0].name], expected);
  }
});

test("whatever has no effect is noted, and whatever is refused says why", (t) => {
  for (const { names, standing, summary, argument } of [...OPTIONS, ...VARIABLES]) {
    for (const name of standing ? names : []) {
      const use = () =>
        name[0] === "-"
          ? parse(`${name}${argument ? " x" : ""} a.js`)
          : parse("a.js", { [name]: "1" });
      const why = summary[0].toLowerCase() + summary.slice(1, -1);
      if (standing === "refused") t.throws(use, { message: `${name} is refused: ${why}` });
      else t.deepEqual(use().notes, [`${name} has no effect: ${why}`]);
    }
  }
  t.deepEqual(parse("a.js", { MPI_COMMD: "1,1" }).notes, [
    "MPI_COMMD has no effect without -commd",
  ]);
});

test("a bad command line or variable is refused with the cause", (t) => {
  for (const [line, message, variables] of [
    [[], /no program/],
    ["-np", /-np needs count/],
    ["-e =1 a.js", /-e needs var or var=value, not "=1"/],
    ...["0", "-1", "1.5", "1e2", "", "a.js", "16385"].map((count) => [
      ["-n", count, "a.js"],
      new RegExp(`-n needs a whole number from 1 to 16384, not "${count}"`),
    ]),
    ["-np 1025 a.js", /1025 ranks of a.js are over the limit of 1024/],
    ["-h -oProxyCommand=x a.js", /not a host name/],
    ["-h a;b a.js", /not a host name/],
    ["-l -x a.js", /not a user name/],
    ["-v=1 a.js", /unknown option "-v=1"/],
    ["-timeout 0 a.js", /-timeout needs seconds/],
    ["-stdio=bline,x a.js", /-stdio needs modes/],
    ["-stdio=b0 a.js", /-stdio=b needs a whole number from 1/],
    ["-stdio=b,r a.js", /cannot go with b/],
    ["-np 2 -stdio=i2 a.js", /names no rank: the job has 2/],
    ["-np 2 -f appfile", /-np cannot go with -f/],
    ["-f appfile more", /put -- before/],
    ["-np 2 -srun a.js", /-np cannot go with -srun/],
    ["-srun -n", /srun's -n needs a value/],
    ["a.js", /^MPIRUN_OPTIONS: unknown option "-y"/, { MPIRUN_OPTIONS: "-y" }],
    ["a.js", /^MPI_IC_ORDER: "Tcp" is not one of/, { MPI_IC_ORDER: "Tcp" }],
    ["a.js", /MPI_SHMEMCNTL needs envelopes,fragments,generic/, { MPI_SHMEMCNTL: "8" }],
    ["a.js", /cannot go with MPI_GLOB/, { MPI_SHMEMCNTL: "8,1,1", MPI_GLOBMEMSIZE: "9" }],
    ["a.js", /MPI_LOCALIP needs an IP address/, { MPI_LOCALIP: "1.2.3" }],
  ]) {
    t.throws(() => parse(line, variables), { instanceOf: UsageError, message });
  }
});

test("srun's options are separated from the program", (t) => {
  for (const options of [
    "-n4",
    "-N 2 -n 8 -l",
    "-lN 2 --exclusive",
    "--ntasks 4 --mem=1G --label",
    "-w n1,n2 --some-new-flag",
  ]) {
    t.like(jobOf(`-prot -srun ${options} app.js -n 1`, { MPI_SRUNOPTIONS: "-p debug" }), {
      srun: ["-p", "debug", ...options.split(" ")],
      entries: [{ ranks: 1, program: "app.js", args: ["-n", "1"] }],
    });
  }
  t.is(jobOf("-srun --label ./wrapper").entries[0].program, "./wrapper");
});

test("implied srun sorts the options between the two commands", (t) => {
  const variables = {
    MPI_USESRUN: "1",
    MPI_USESRUN_VERBOSE: "1",
    MPI_USESRUN_IGNORE_ARGS: "-tv",
    MPI_WORKDIR: "/x",
  };
  const { job, announcement, notes } = parse(
    "-np 4 -tv -N2 -e A=-n --label -ndd a.js -x",
    variables,
  );
  t.is(announcement, "running as mpirun -e A=-n -ndd -srun -n 4 -N2 --label a.js -x");
  t.like(job, { srun: ["-n", "4", "-N2", "--label"], entries: [{ directory: undefined }] });
  t.regex(notes.join(), /MPI_WORKDIR has no effect with srun/);
  t.deepEqual(jobOf("-srun -l -p debug a.js", variables).srun, ["-l", "-p", "debug"]);
  t.is(parse("--help", variables), "help");
});

test("mpiexec takes one entry, or several with colons between", (t) => {
  const line = "-n 2 -soft 1:2 -T a.js 1 : -host far -wdir /w -path /p -n 3 b.js";
  const { job, notes } = parseMpiexec(line.split(" "), { MPIRUN_OPTIONS: "-prot" });
  t.like(job, { printsTimes: true, printsProtocols: true });
  t.deepEqual(job.entries, [
    { ranks: 2, program: "a.js", args: ["1"], environment: [] },
    {
      ...{ ranks: 3, program: "b.js", args: [], host: "far", directory: "/w" },
      environment: [{ name: "PATH", value: ["/p"] }],
    },
  ]);
  t.regex(notes[0], /^-soft has no effect/);
  t.throws(() => parseMpiexec(["a.js", ":"], {}), { message: "no program to run" });
  t.throws(() => parseMpiexec(["-configfile", "c", "a.js"], {}), { message: /cannot go with/ });
});

test("any words give a job of plain data or a usage error", (t) => {
  const names = OPTIONS.flatMap((option) => option.names).filter(
    (name) => !/^-(f|-?hostfile)$/.test(name),
  );
  const value = fc.oneof(
    fc.constantFrom("1", "3", "--", ":", "a.js", "A=%A$B", "nic", "p,i", "1,2", "-N", "'"),
    fc.string({ unit: "binary", maxLength: 4 }),
  );
  const name = fc.constantFrom(...names);
  const joined = fc.tuple(name, fc.constantFrom("=", ":"), value).map((parts) => parts.join(""));
  const variable = fc.constantFrom(...VARIABLES.flatMap((each) => each.names));
  const outcomes = new Set();
  const property = fc.property(
    fc.array(fc.oneof(name, value, joined), { maxLength: 6 }),
    fc.dictionary(variable, value, { maxKeys: 2 }),
    fc.constantFrom(parseCommandLine, parseMpiexec),
    (words, variables, parser) => {
      try {
        const { job } = parser(words, variables);
        outcomes.add(job ? "job" : "printout");
        if (job) t.deepEqual(JSON.parse(JSON.stringify(job)), job);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        outcomes.add("refusal");
      }
    },
  );
  fc.assert(property, { seed: 5, numRuns: 3000 });
  t.is(outcomes.size, 3);
});

test("memory sizes become rings that fit them, or the smallest that work", (t) => {
  const smallest = { cells: 8, payloadBytes: 65536 };
  t.deepEqual(ringShapeOf({ envelopes: 20, fragmentBytes: 5e6 }, 4), {
    cells: 32,
    payloadBytes: 2 ** 20,
  });
  t.deepEqual(ringShapeOf({ envelopes: 0, fragmentBytes: 0 }, 4), smallest);
  const sizes = [fc.integer({ min: 1, max: 2 ** 45 }), fc.integer({ min: 1, max: 16384 })];
  const property = fc.property(...sizes, (totalBytes, size) => {
    const bytes = ringBytes(ringShapeOf({ totalBytes }, size));
    t.true(
      bytes <= Math.max(totalBytes / size ** 2, ringBytes(smallest)) && bytes * size < 2 ** 31,
    );
  });
  fc.assert(property, { seed: 5 });
});

test("a bad flag gets one line and exit code 2", async (t) => {
  t.like(await mpirun(["-np", 4, "-bogus", "app.js"]), {
    code: 2,
    stdout: "",
    stderr: 'mpirun: unknown option "-bogus". See mpirun -help.\n',
  });
});

test("--version prints the package's version", async (t) => {
  const { version } = JSON.parse(readFileSync(`${root}/package.json`, "utf8"));
  t.like(await mpirun(["--version"]), { code: 0, stdout: `actor-mpi ${version}\n` });
});
