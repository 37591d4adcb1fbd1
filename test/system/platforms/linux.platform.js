// The release on Linux x64: old libraries, other versions of Node, other compilers and deployments.
import * as fs from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import { compileInCache, GLIBC } from "../../../scripts/release/addons.js";
import { fromConda, fromNpm } from "../../../scripts/release/tools.js";
import {
  checkMachine,
  command,
  inContainer,
  installRelease,
  MPIRUN,
  nodeOf,
  OLDEST_NODES,
  oldLibraries,
  printed,
  wrappedNode,
} from "./installs.js";

const X64 = { platform: "linux", arch: "x64" };

for (const version of OLDEST_NODES) {
  test.serial(`Node ${version} on the oldest glibc, with GCC 11's C++ library`, (t) => {
    const { glibc, cxx } = oldLibraries();
    const loader = [join(glibc, `ld-${GLIBC}.so`), "--library-path", `${glibc}:${cxx}`];
    const node = wrappedNode(installRelease(t), [...loader, nodeOf(version)]);
    checkMachine(t, node, { ...X64, version: `v${version}`, glibc: GLIBC, libstdcxx: "6.0.29" });
  });
}

test.serial("the newest Node", (t) => {
  checkMachine(t, command(installRelease(t), [nodeOf("latest")]), X64);
});

test.serial("a Node that `engines` leaves out is refused in plain words", (t) => {
  const node = command(installRelease(t), [nodeOf("22.2.0")]);
  for (const args of [[MPIRUN, "exchange.ts"], ["service.js"]]) {
    const { status, stderr } = node(...args);
    t.is(status, 1);
    t.regex(stderr, /^Error: actor-mpi needs .*v22\.2\.0/m);
  }
});

test.serial("the declarations compile under the newest TypeScript, with its defaults", (t) => {
  const cwd = installRelease(t);
  const cause = `import { RankError } from "actor-mpi";
    export const isDeadlock = (error: unknown): boolean =>
      error instanceof RankError && error.cause.code === "ERR_DEADLOCK";
    // @ts-expect-error A rank is a number, so the declarations are not just \`any\`.
    export const rankOf = (error: RankError): string => error.rank;`;
  fs.writeFileSync(join(cwd, "cause.ts"), cause);
  const tsc = command(cwd, [
    nodeOf("latest"),
    join(fromNpm("typescript@latest"), "typescript/bin/tsc"),
  ]);
  const clean = { status: 0, stdout: "", stderr: "" };
  t.deepEqual(tsc("--noEmit", "cause.ts", "exchange.ts"), clean);
  t.is(tsc("--init").status, 0);
  t.deepEqual(tsc("--noEmit"), clean);
});

test.serial(
  "a service that webpack has bundled runs, with the package external or not",
  async (t) => {
    const context = installRelease(t);
    const webpack = promisify(createRequire(`${fromNpm("webpack@5")}/`)("webpack"));
    for (const externals of [{}, { "actor-mpi": "commonjs actor-mpi" }]) {
      const output = { path: join(context, "out"), filename: "service.cjs" };
      const entry = "./service.js";
      const stats = await webpack({ context, entry, output, externals, target: "node" });
      t.deepEqual(stats.toJson().errors, []);
      t.deepEqual(command(context, [process.execPath])("out/service.cjs"), printed("[20,20]"));
    }
  },
);

test.serial("a read-only container with no shell, no /tmp and no root user", (t) => {
  checkMachine(t, inContainer(t, installRelease(t)), { ...X64, glibc: GLIBC });
});

test.serial("the documented command builds the addon from the tarball's source", (t) => {
  const cwd = installRelease(t);
  const node = command(cwd, [process.execPath]);
  const installed = join(cwd, "node_modules/actor-mpi");
  fs.rmSync(join(installed, "dist/addon-linux-x64.node"));
  t.regex(node("service.js").stderr, /^actor-mpi: the addon does not load.*build:addon.*\n$/);

  const variables = { CI: "true", ACTOR_MPI_STRICT_BUILD: undefined };
  const npm = command(cwd, ["npm"], variables);
  const { status, stderr } = npm("run", "build:addon", "--prefix", "node_modules/actor-mpi");
  t.is(status, 0, stderr);
  t.notRegex(stderr, /warning:/);
  const makefile = fs.readFileSync(join(installed, "native/build/actor_mpi.target.mk"), "utf8");
  t.notRegex(makefile, /-Werror/);
  const job = node(MPIRUN, "-isolate", "-np", "2", "exchange.ts");
  t.deepEqual(job, printed("ranks 2, processes 2"));
});

test.serial("Clang builds a working addon without warnings", (t) => {
  const prefix = fromConda("clangxx=23", `sysroot_linux-64=${GLIBC}`);
  const built = compileInCache("clang", { CXX: join(prefix, "bin/clang++") });
  const cwd = installRelease(t);
  fs.copyFileSync(built, join(cwd, "node_modules/actor-mpi/dist/addon-linux-x64.node"));
  checkMachine(t, command(cwd, [process.execPath]), X64);
});
