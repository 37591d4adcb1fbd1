import { readdirSync, readFileSync } from "node:fs";
import test from "ava";
import { inBindingOrder } from "#source/launcher/rank/binding.js";
import { helpText } from "#source/launcher/cli/manual.js";
import { MANUALS } from "#source/launcher/cli/manuals.js";
import { protocolMap } from "#source/launcher/coordinator/protocol-report.js";
import { addon } from "#source/native/addon.js";
import { workplace } from "../../support/commands.js";
import { lines, root } from "../../support/mpirun.js";

const withAddon = addon ? test.serial : test.serial.skip;
const START = `import * as mpi from "actor-mpi"; import * as fs from "node:fs";
const world = mpi.init(); const { rank } = world;
const show = (value) => { const all = world.values.gather(value, 0); if (all) console.log(JSON.stringify(all)); };`;

test("-help, the man pages and the docs list every option and variable", (t) => {
  const pages = readdirSync(`${root}/docs`).filter((name) => name.endsWith(".md"));
  const docs = pages.map((page) => readFileSync(`${root}/docs/${page}`, "utf8")).join();
  const { man } = JSON.parse(readFileSync(`${root}/package.json`, "utf8"));
  for (const [index, manual] of MANUALS.entries()) {
    const page = readFileSync(`${root}/${man[index]}`, "utf8").replaceAll("\\-", "-");
    for (const { names } of manual.options) t.true(helpText(manual).includes(names.join(", ")));
    for (const { names } of [...manual.options, ...(manual.variables ?? [])]) {
      t.true(page.includes(names.join(", ")), names[0]);
      for (const name of names) t.true(new RegExp(`\`${name}[ =\`[]`).test(docs), name);
    }
  }
});

withAddon(
  "an appfile runs several programs, each with its own variables and directory",
  async (t) => {
    const program = (name) => `${START}
    show(["${name}", fs.readFileSync("input", "utf8"), process.env.ON_HOST, process.env.A, ...process.argv.slice(2)]);`;
    const { run } = workplace(t, {
      "first.ts": program("first"),
      "tools/second.mjs": program("second"),
      "one/input": "1",
      "two/input": "2",
      appfile: `-np 2 -e MPI_WORKDIR=one first.ts
      -h far -e MPI_WORKDIR=two -e A=%ON_HOST -sp ../tools second.mjs "a b"`,
    });
    const job = await run("mpirun", ["-e", "A=%A+$B", "-f", "appfile", "--", "$(x)\n"], { B: "b" });
    t.like(job, { code: 0, stderr: "" });
    const first = ["first", "1", null, "+b", "$(x)\n"];
    t.deepEqual(JSON.parse(job.stdout), [
      first,
      first,
      ["second", "2", "far", "far+b", "a b", "$(x)\n"],
    ]);
  },
);

withAddon("mpiexec runs a config file, with a hostfile and a universe size", async (t) => {
  const { run } = workplace(t, {
    "app.mjs": `${START} show([process.env.ON_HOST, fs.existsSync("mark"), world.getAttribute(mpi.KEYVALS.UNIVERSE_SIZE)].join());`,
    "sub/mark": "",
    config: "-n 2 app.mjs\n-host localhost -wdir sub app.mjs",
    hosts: "alpha\nbeta",
  });
  const job = await run("mpiexec", "-universe_size=9 -hostfile hosts -configfile config");
  t.deepEqual(job, { code: 0, stdout: '["alpha,false,9","beta,false,9",",true,9"]\n', stderr: "" });
});

withAddon("-p starts nothing, and -ck finds what is missing on each host", async (t) => {
  const { cwd, run } = workplace(t, {
    "app.js": "console.log('ran')",
    good: "-np 2 -e A='x y' app.js 1\n-h far app.js",
    bad: "-h down app.js\n-h far gone.js\n-e MPI_WORKDIR=/no/such app.js\n-e MPI_FLAGS=q app.js",
  });
  const plan = `ranks 0-1 on this machine in '${cwd}': A='x y' app.js 1\nrank 2 on far in '${cwd}': app.js\n`;
  t.deepEqual(await run("mpirun", "-p -f good"), { code: 0, stdout: plan, stderr: "" });
  const result = "Every host, directory and program is in order.\n";
  t.deepEqual(await run("mpirun", "-ck -f good"), { code: 0, stdout: plan + result, stderr: "" });
  const { code, stderr } = await run("mpirun", "-ck -f bad");
  t.is(code, 1);
  t.deepEqual(lines(stderr), [
    "mpirun: cannot start ranks on down: no route to down",
    `mpirun: rank 1 on far: cannot find the program ${cwd}/gone.js`,
    "mpirun: rank 2: cannot find the working directory /no/such",
    'mpirun: rank 3: MPI_ERR_ARG: "q" in MPI_FLAGS is not a known flag',
  ]);
});

test.serial(
  "-prot and MPI_FLAGS=D print before the ranks, -T after them, and -v the notes",
  async (t) => {
    const { run } = workplace(t, {
      "app.mjs": `${START}
      const ticks = () => Number(fs.readFileSync("/proc/thread-self/stat", "utf8").split(") ")[1].split(" ")[11]);
      const data = new Float64Array(100_000).fill(rank + 1);
      world.bcast(data, 0);
      mpi.finalize();
      if (rank === 1) {
        while (ticks() < 50) for (let i = 0; i < 1e6; i++) Math.random();
        process.stdout.write("last " + data.at(-1));
      }`,
    });
    const variables = { MPI_FLAGS: "D", MPI_SHMEMCNTL: "8,262144,0", MPI_2BCOPY: "1" };
    const { code, stdout, stderr } = await run(
      "mpirun",
      "-v -mpi64 -elan -commd -prot -T -np 2 app.mjs",
      variables,
    );
    t.is(code, 0, stderr);
    t.regex(stderr, /^mpirun: -mpi64 has no effect/);
    t.regex(stderr, /no effect between them: the choice of interconnect, -commd\n/);
    t.regex(stdout, /^Host 0 -- \S+ -- ranks 0-1\n\nhost \| +0\n +0 : +SHM\n/);
    t.regex(stdout, /8 envelopes and 131072 bytes[^]*MPI_SHMEMCNTL=8,262144,0\nlast 1\nMPI Rank/);
    const [idle, busy, total] = lines(stdout)
      .slice(-3)
      .map((line) => Number(line.trim().split(/ +/)[1]));
    t.true(busy >= 0.5 && idle < busy && Math.abs(total - idle - busy) < 0.02, stdout);
  },
);

withAddon("-prot shows the network, and -T and -d cover other processes", async (t) => {
  const { run } = workplace(t, {
    "app.mjs": `${START} show(new Uint8Array(100_000).length);`,
    appfile: "app.mjs\n-h far node app.mjs",
  });
  const variables = { MPI_SOCKBUFSIZE: "8192", MPI_TCP_CORECVLIMIT: "1", MPI_GLOBMEMSIZE: "1" };
  const job = await run(
    "mpirun",
    "-d -prot -T -gm -intra=nic -subnet 127.0.0.1 -f appfile",
    variables,
  );
  t.is(job.code, 0, job.stderr);
  t.regex(job.stdout, /0 : +TCP\n\n\[100000,100000\]\nMPI Rank.*\n +0 +\d.*\n +1 +\d.*\n +Total:/);
  t.regex(job.stderr, /gm cannot be used on [^]*rank 1 has ended/);
});

test.serial(
  "an interconnect that is never found cannot be demanded, even on one machine",
  async (t) => {
    t.deepEqual(await workplace(t, { "app.js": "" }).run("mpirun", "-gm -ELAN app.js"), {
      code: 1,
      stdout: "",
      stderr: "mpirun: ELAN cannot be used: Quadrics Elan is not supported\n",
    });
  },
);

test.serial("-timeout ends a job that hangs", async (t) => {
  const { run } = workplace(t, { "app.mjs": `${START} world.values.recv(1 - rank);` });
  const { code, stderr } = await run("mpirun", "-timeout 0.3 -np 2 app.mjs");
  t.is(code, 124);
  t.regex(stderr, /timeout of 0\.3 s\n +ranks? 0/);
});

withAddon(
  "-cpu_bind gives each rank one processor, and leaves its further threads free",
  async (t) => {
    const allowed = `fs.readFileSync("/proc/thread-self/status", "utf8").match(/Cpus_allowed_list:\\s*(.*)/)[1]`;
    const { run } = workplace(t, {
      "thread.mjs": `import * as fs from "node:fs"; export default () => ${allowed};`,
      "app.mjs": `${START} show([${allowed}, rank === 0 && mpi.startThread("./thread.mjs").join()]);`,
      appfile: "-np 2 app.mjs\napp.mjs",
    });
    const { stdout, stderr } = await run("mpirun", "-cpu_bind -f appfile");
    t.is(stderr, "");
    const order = inBindingOrder(addon.threadAffinity());
    const ranks = JSON.parse(stdout);
    t.deepEqual(
      ranks.map(([own]) => own),
      [0, 1, 2].map((rank) => String(order[rank % order.length])),
    );
    t.true(
      readFileSync("/proc/self/status", "utf8").includes(`Cpus_allowed_list:\t${ranks[0][1]}\n`),
    );
  },
);

test("the protocol map has a row and a column for each machine", (t) => {
  const machines = [
    { name: "a", addresses: ["192.0.2.1"], ranks: [0, 1, 2, 4] },
    { name: "b", addresses: ["192.0.2.2"], ranks: [3] },
  ];
  t.deepEqual(lines(protocolMap(machines, "SHM", "TCP")), [
    "Host 0 -- a -- ip 192.0.2.1 -- ranks 0-2 4",
    "Host 1 -- b -- ip 192.0.2.2 -- ranks 3",
    "",
    "host |    0    1",
    "   0 :  SHM  TCP",
    "   1 :  TCP  SHM",
  ]);
});

test("ranks are bound to separate cores before they share one", (t) => {
  t.deepEqual(
    inBindingOrder([0, 1, 2, 3, 5], (processor) => processor >> 1),
    [0, 2, 5, 1, 3],
  );
});

withAddon("mpirun.all sends the runtime and the programs, and leaves nothing behind", async (t) => {
  const { cwd, run } = workplace(t, {
    "node_modules/greeting/index.js":
      'module.exports = require("node:util").format("%s", "hello");',
    "part.ts": "export const twice = (value: number): number => 2 * value;",
    "tsconfig.json": '{"compilerOptions":{"paths":{"@/*":["./*"]}}}',
    "app.ts": `${START} import greeting from "greeting"; import { twice } from "@/part";
      await null;
      try { process.exit(early ?? 9); } catch {}
      let early;
      show([greeting, twice(rank), Object.keys(require.cache).some((path) => path.startsWith(process.env.HERE))]);`,
    "other.cts": `if (require.main === module) require("actor-mpi").init().values.gather(import.meta.url.includes("cargo"), 0);`,
    appfile: "app.ts\n-h far -np 2 app.ts\n-h far other.cts",
  });
  const job = await run("mpirun.all", "-f appfile", { MPI_ROOT: "/no/such", HERE: `${root}/` });
  t.like(job, { code: 0, stderr: "" });
  t.deepEqual(JSON.parse(job.stdout), [
    ["hello", 0, true],
    ["hello", 2, false],
    ["hello", 4, false],
    true,
  ]);
  t.deepEqual(
    readdirSync(`${cwd}/tmp`).filter((name) => name.includes("cargo")),
    [],
  );
  t.like(await run("mpirun.all", "-h far node app.ts"), {
    code: 1,
    stderr: "mpirun.all: node is a command, and only a module can be sent to a host\n",
  });
});
