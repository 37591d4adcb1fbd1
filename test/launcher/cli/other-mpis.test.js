// The command lines and hostfiles of Open MPI and MPICH.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import test from "ava";
import fc from "fast-check";
import { parseMpiexec } from "#source/launcher/cli/parse-mpiexec.js";
import { parseCommandLine } from "#source/launcher/cli/parse.js";
import { UsageError } from "#source/launcher/cli/usage-error.js";
import { showWords } from "#source/launcher/cli/words.js";
import { applyAssignments } from "#source/launcher/job/entry.js";
import { addon } from "#source/native/addon.js";
import { lines, mpirun, project } from "../../support/mpirun.js";

const parse = (line, variables = {}) => parseCommandLine(line.split(" "), variables);
const mpiexec = (line, variables = {}) => parseMpiexec(line.split(" "), variables);
/** The host of each rank, as one letter, or a dot for this machine. */
const hostsOf = ({ job }) =>
  job.entries.map(({ host = ".", ranks }) => host.repeat(ranks)).join("");
const variablesOf = ({ job }) => job.entries.map((each) => applyAssignments(each.environment, {}));

function fileWith(t, text) {
  const path = join(project(t, {}), "file");
  writeFileSync(path, text);
  return (line, command = parseCommandLine) =>
    command(
      line.split(" ").map((word) => word.replace("FILE", path)),
      {},
    );
}

test("ranks are placed as the options ask", (t) => {
  const withFile = fileWith(t, "a slots=4\nb slots=4\nc slots=4");
  for (const [options, expected] of [
    ["--host a,b", "ab"],
    ["-H a,a,b", "aab"],
    ["-host a:2 -host b:3", "aabbb"],
    ["-hosts a:2,b:2 -n 3", "aab"],
    ["--host=a -c 3", "aaa"],
    ["-H a,b -npernode 2", "aabb"],
    ["-H a,b,a --pernode", "ab"],
    ["-hosts a,b -ppn 2 -n 6", "aabbaa"],
    ["-ppn 3", "..."],
    ["-machinefile FILE -np 6", "aaaabb"],
    ["--machinefile FILE -np 6 --map-by socket:PE=2", "aaaabb"],
    ["--hostfile FILE -np 6 --map-by node", "abcabc"],
    ["--hostfile FILE -np 6 --map-by node --rank-by slot", "aabbcc"],
    ["--hostfile FILE -np 6 --rank-by node", "ababaa"],
    ["--hostfile FILE -np 5 --map-by core:SPAN", "aabbc"],
    ["--hostfile FILE --map-by ppr:2:node", "aabbcc"],
    ["-H a:1,b:3 -np 6 --bynode", "ababbb"],
    ["-H localhost,b --nolocal -np 2", "bb"],
    ["-H a -np 1 x.js : -H b,c -np 2", "abc"],
    ["-H a:2,b:2 -np 1 x.js : -np 3", "aabb"],
  ]) {
    t.is(hostsOf(withFile(`${options} a.js`)), expected, options);
    t.is(hostsOf(withFile(`${options} a.js`, parseMpiexec)), expected, options);
  }
  t.is(hostsOf(withFile("-f FILE -n 5 a.js", parseMpiexec)), "aaaab");
  t.is(hostsOf(parse("-ppn 1 a.js", { LSB_MCPU_HOSTS: "a 4 b 4" })), "ab");
});

test("a hostfile may have the forms of Open MPI and MPICH", (t) => {
  for (const [text, options, expected] of [
    ["a:2#it's two\nb // one", "", "aab"],
    ["/* c\nd */ a count=2\nb cpu = 1", "", "aab"],
    ["a slots=2 max-slots=4\nb max_slots=1", "", "aab"],
    ["a slots=2 max_slots=2\nb max_slots=2\nc slots=2", "-np 9 ", "aabbccccc"],
    ["a:2 ifhn=a-fast binding=user:0,1\nb\n^b", "", "aa"],
  ]) {
    t.is(hostsOf(fileWith(t, text)(`-hostfile FILE ${options}a.js`)), expected, text);
  }
  const { entries } = fileWith(t, "a:2 user=me\nb username=you")("-hostfile FILE a.js").job;
  t.like(entries, [{ user: "me" }, { user: "you" }]);
  for (const [text, message] of [
    ["a:2:mlx5_0", /:1: "a:2:mlx5_0" names an adapter/],
    ["a:2:b", /:1: "a:2:b" is not a host/],
    ["/*\n*/\na port=22", /:3: port is refused: .*MPI_REMSH/],
    ["a slots=2 max_slots=1", /is less than the 2 slots/],
    ["a max_slots=2", /3 ranks do not fit: max_slots allows 2/],
  ]) {
    t.throws(() => fileWith(t, text)("-hostfile FILE -np 3 a.js"), { message });
  }
});

test("variables are plain text, for one entry or for all", (t) => {
  const own = { MINE: "1", MINE_TOO: "2", HOSTNAME: "here" };
  for (const command of [parse, mpiexec]) {
    const line = "-x A=$MINE%d -x MINE* -x UNSET -env B -1 a.js : -genv B all -genv C=c=d b.js";
    t.deepEqual(variablesOf(command(line, own)), [
      { A: "$MINE%d", MINE: "1", MINE_TOO: "2", B: "-1", C: "c=d" },
      { B: "all", C: "c=d" },
    ]);
    t.deepEqual(variablesOf(command("-genvall a.js", own)), [{ MINE: "1", MINE_TOO: "2" }]);
    t.deepEqual(variablesOf(command("-envlist MINE,NO a.js", own)), [{ MINE: "1" }]);
    const preset = { MPIRUN_OPTIONS: "-e P=1" };
    t.deepEqual(variablesOf(command("a.js : -n 1 b.js", preset)), [{ P: "1" }, { P: "1" }]);
  }
});

test("other options set what their own counterparts do", (t) => {
  for (const [theirs, ours, variables] of [
    ["--tag-output", "-stdio=p"],
    ["-prepend-rank --output TAG", "-stdio=p"],
    ["-np 2 --stdin 1", "-np 2 -stdio=i1"],
    ["--bind-to core:overload-allowed", "-cpu_bind"],
    ["-cpu_bind -bind-to none --oversubscribe --allow-run-as-root -v", "-v"],
    [
      "--mca btl self,tcp -mca pml ob1 --mca btl_tcp_if_include 10.0.0.0/8",
      "-tcp -subnet 10.0.0.0/8",
    ],
    ["-usize 8 -disable-auto-cleanup --verbose", "-universe_size=8 -ha -v"],
    ["-launcher ssh -launcher-exec /bin/rsh -j", "-j", { MPI_REMSH: "/bin/rsh" }],
    ["--mca plm_rsh_agent rsh -j", "-j", { MPI_REMSH: "rsh" }],
  ]) {
    t.deepEqual(parse(`${theirs} a.js`).job, parse(`${ours} a.js`, variables).job, theirs);
  }
  t.is(parse("--wd work a.js").job.entries[0].directory, resolve("work"));
  t.is(parse("-V"), "version");
  t.true(mpiexec("-l a.js").job.output.prefix);
  t.true(parse("a.js", { MPI_FLAGS: "j" }).job.printsId);
  t.is(hostsOf(fileWith(t, "-np 2 --host a x.js\n-H b,c -x A=1 y.js")("--app FILE")), "aabc");
});

test("what has no sense here says what to type", (t) => {
  const slurm = { SLURM_JOB_ID: "7", SLURM_JOB_NUM_NODES: "2" };
  for (const [line, message, variables] of [
    ["-f hosts -n 4 a.js", /for a file of hosts, use -hostfile/],
    ["-l -n 4 a.js", /for MPICH's -l, use -prepend-rank/],
    ["--map-by ppr:2:socket a.js", /ppr:count:node/],
    ["--bind-to user:0,2 a.js", /taskset/],
    ["-genv A", /-genv needs var value after it/],
    ["-iface none0 a.js", /use -subnet/],
    ["-H a:2 -np 3 --nooversubscribe a.js", /3 ranks do not fit/],
    ["-ppn 2 -srun a.js", /-ppn cannot go with -srun/],
    ["-srun a.js : -n 2 b.js", /-srun runs one program/],
    ["-ppn 2 a.js", /use -srun --ntasks-per-node=2/, slurm],
  ]) {
    t.throws(() => parse(line, variables), { instanceOf: UsageError, message });
  }
  t.regex(parse("-np 4 a.js", slurm).notes.join(), /use -srun/);
  t.deepEqual(parse("-srun a.js", slurm).notes, []);
});

test("a colon starts a program only before one of mpirun's options", (t) => {
  const commands = (line) => parse(line).job.entries.map(({ program, args }) => [program, ...args]);
  t.deepEqual(commands("a.js 1 : 2 : --mine : -np=2 b.js :"), [
    ["a.js", "1", ":", "2", ":", "--mine"],
    ["b.js", ":"],
  ]);
  t.deepEqual(commands("-- a.js : -np 2"), [["a.js", ":", "-np", "2"]]);
});

(addon ? test : test.skip)(
  "programs between colons are one job, each with its APPNUM",
  async (t) => {
    const cwd = project(t, {
      "app.mjs": `import { init, KEYVALS } from "actor-mpi";
      const world = init();
      console.log([world.size, world.getAttribute(KEYVALS.APPNUM), process.env.A].join());`,
    });
    const line = "--tag-output -genv A g -H localhost,LOCALHOST app.mjs : -np 1 -x A=x app.mjs";
    const { stdout, stderr } = await mpirun(line.split(" "), { cwd });
    const tagged = lines(stdout).map((text) => text.replace(/^\D*(\d)\D+/, "$1 "));
    t.deepEqual(tagged.sort(), ["0 3,0,g", "1 3,0,g", "2 3,1,x"], stderr);
  },
);

(process.platform === "win32" ? test.skip : test)("a shell reads back the words of -p", (t) => {
  const word = fc.string({ unit: fc.constantFrom(..."a7 '\"\\$`(!*~\n\t\x1b\x85é") });
  const words = ["it's $(echo expanded)", ...fc.sample(word, { seed: 3, numRuns: 300 })];
  const shown = showWords(words);
  t.notRegex(shown, /\n/);
  const read = execFileSync("bash", ["-c", `printf '%s\\0' ${shown}`], { timeout: 20_000 });
  t.deepEqual(String(read).split("\0").slice(0, -1), words);
});
