import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { addon } from "#source/native/addon.js";
import { startAppfile, withAddon } from "../../support/appfiles.js";
import { lines, mpirun, project, startMpirun, startRanks } from "../../support/mpirun.js";

const withTool = (tool) =>
  process.platform === "linux" && spawnSync(tool, ["--version"]).status === 0
    ? test.serial
    : test.skip;
/** The ways to run `main.js` as two ranks. */
const STARTS = [[], ...(addon ? [["-isolate"], ["node"]] : [])].map((words) => [
  "-np",
  2,
  ...words,
  "main.js",
]);

function compile(cwd, name, ...flags) {
  execFileSync("cc", ["-shared", "-fPIC", `${name}.c`, "-o", `${name}.node`, ...flags], { cwd });
}

withTool("cc")("printf and fs.writeSync lose nothing into a slow pipe", async (t) => {
  const cwd = project(t, {
    "rows.c": `#include <stdio.h>
      void *napi_register_module_v1(void *env, void *exports) {
        for (int row = 0; row < 3000; row++) printf("%0399d\\n", row);
        return exports;
      }`,
    "main.js": `const world = require("actor-mpi").init();
      if (world.rank === 0) {
        console.error("starting");
        require("./rows.node");
        require("node:fs").writeSync(1, "row\\n".repeat(200_000));
      }`,
  });
  compile(cwd, "rows");
  for (const words of STARTS) {
    const { child, ended } = startMpirun(words, { cwd });
    child.stdout.pause();
    await new Promise((resolve) => child.stderr.once("data", resolve));
    await sleep(200);
    child.stdout.resume();
    const { code, stdout } = await ended;
    t.deepEqual([code, stdout.length], [0, 3000 * 400 + 800_000], words.join(" "));
  }
});

test.serial("an unfinished line is written though another rank ends the job", async (t) => {
  const body = `if (rank === 0) process.stdout.write("half a line");
    world.barrier();
    if (rank === 1) world.abort(5); else for (;;) sleep(1000);`;
  t.like(await startRanks(t, 2, body).ended, { code: 5, stdout: "half a line\n" });
});

// Runs its arguments on a terminal of 80 by 24, which it widens when the progress bar shows.
const TERMINAL = `import fcntl, os, pty, struct, sys, termios
pid, terminal = pty.fork()
resize = lambda where, columns: fcntl.ioctl(where, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
if pid == 0:
    resize(1, 80)
    os.execv(sys.argv[1], sys.argv[1:])
try:
    while text := os.read(terminal, 4096):
        os.write(1, text)
        if b"50%" in text: resize(terminal, 100)
except OSError: pass
sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;

withTool("python3")("a terminal has its size, and a progress bar shows at once", async (t) => {
  const cwd = project(t, {
    "main.js": `const { stdout } = process;
      if (require("actor-mpi").init().rank === 1) {
        const alive = setInterval(() => {}, 1000);
        stdout.once("resize", () => {
          console.log(" then " + stdout.getWindowSize());
          clearInterval(alive);
        });
        stdout.write(stdout.columns + "x" + stdout.rows);
        stdout.write("\\r");
        stdout.write("50%");
      }`,
  });
  for (const words of STARTS) {
    const job = await mpirun(words, { cwd, prefix: ["python3", "-c", TERMINAL] });
    t.like(job, { code: 0, stdout: "80x24\r50% then 100,24\r\n" }, words.join(" "));
  }
});

withTool("cc")("-e works for the variables that a process reads as it starts", async (t) => {
  const cwd = project(t, {
    "work/lib/needed.c": "int needed(void) { return 1; }",
    "work/user.c": `int needed(void);
      void *napi_register_module_v1(void *env, void *exports) { needed(); return exports; }`,
    "work/main.js": `require("./user.node");
      const isRaised = require("node:v8").getHeapStatistics().heap_size_limit > 7e9;
      const input = require("actor-mpi").init().rank === 0 ? require("node:fs").readFileSync(0) : "-";
      console.log([isRaised, process.env.LD_LIBRARY_PATH, input].join());`,
  });
  compile(join(cwd, "work/lib"), "needed");
  compile(join(cwd, "work"), "user", "-Llib", "-l:needed.node");
  const variables = [
    "LD_LIBRARY_PATH=%LD_LIBRARY_PATH:lib",
    "NODE_OPTIONS=--max-old-space-size=8000",
    "MPI_WORKDIR=work",
  ];
  const words = [...variables.flatMap((each) => ["-e", each]), "-np", 2, "main.js"];
  const job = await mpirun(words, { cwd, input: "typed", env: { LD_LIBRARY_PATH: "/first" } });
  t.like(job, { code: 0, stderr: "" });
  t.deepEqual(lines(job.stdout).sort(), ["true,/first:lib,-", "true,/first:lib,typed"]);
});

withTool("cc")(
  "an addon that loads in one thread only points to -isolate, which works",
  async (t) => {
    const cwd = project(t, {
      // An addon of the oldest kind registers itself once, as its library is loaded.
      "old.c": `void node_module_register(void *);
      static void begin(void *exports, void *module, void *data) {}
      static struct { int version; unsigned flags; void *handle; const char *file;
        void (*begin)(void *, void *, void *); void *rest[4]; } old = { VERSION, 0, 0, "old.c", begin };
      __attribute__((constructor)) static void enrol(void) { node_module_register(&old); }`,
      "main.js": `try { require("./old.node"); console.log("loaded"); }
      catch (error) { console.log(error.code + " " + /mpirun -isolate/.test(error.message)); }
      require("actor-mpi").init().barrier();`,
    });
    compile(cwd, "old", `-DVERSION=${process.versions.modules}`);
    const threads = await mpirun(["-np", 2, "main.js"], { cwd });
    t.deepEqual(lines(threads.stdout).sort(), ["ERR_DLOPEN_FAILED true", "loaded"]);
    if (addon)
      t.is((await mpirun(["-isolate", "-np", 2, "main.js"], { cwd })).stdout, "loaded\nloaded\n");
  },
);

withAddon("processes that cannot open each other's memory stay on loopback", async (t) => {
  // Each rank's preload hides the other's descriptors, as the kernel does for file capabilities.
  const files = {
    "hide.cjs": `const fs = require("node:fs"); const { readlinkSync } = fs;
      fs.readlinkSync = (path) => readlinkSync(/^\\/proc\\/\\d+\\/fd/.test(path) ? "/nothing" : path);`,
  };
  const body = `console.log("sum " + world.values.allreduce(rank, mpi.SUM));`;
  const flags = ["-prot", "-e", "NODE_OPTIONS=--require ./hide.cjs"];
  const { code, stdout } = await startAppfile(t, ["main.mjs", "main.mjs"], body, { files, flags })
    .ended;
  t.is(code, 0);
  t.deepEqual(stdout.match(/ip .* --|sum \d/g), [
    ...Array(2).fill("ip 127.0.0.1 --"),
    "sum 1",
    "sum 1",
  ]);
});

withAddon(
  "a local socket's name fills its address, so that every Node spells it alike",
  async (t) => {
    const { Listener } = await import("#source/launcher/network/listener.js");
    const listener = await new Listener({ secret: "", identity: "" }, () => {}).listenLocally();
    t.teardown(() => listener.close());
    const [{ path }] = listener.candidates;
    t.is(path.length, 108);
    t.true(readFileSync("/proc/net/unix", "latin1").includes(`@${path.slice(1)}\n`));
  },
);
