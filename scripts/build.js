// Builds the addon, the bundle that users load (dist/) and the modules that unit tests load (out/).
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { build } from "esbuild";

const layers = ["launcher", "comm", "collectives", "actors", "datatypes", "native"];
const common = { platform: "node", target: "node20", logLevel: "warning" };

mkdirSync("dist", { recursive: true });
if (existsSync("native/addon.cc")) {
  const steps = existsSync("native/build/Makefile") ? ["build"] : ["rebuild"];
  execFileSync("node-gyp", [...steps, "--loglevel=error", "-j", "max"], { cwd: "native" });
  cpSync("native/build/Release/actor_mpi.node", `dist/addon-linux-${process.arch}.node`);
}

await build({
  ...common,
  entryPoints: layers.map((l) => `${l}/**/*.ts`),
  outdir: "out",
  outbase: ".",
});
await build({
  ...common,
  entryPoints: ["index.ts"],
  outfile: "dist/index.cjs",
  bundle: true,
  external: ["piscina", "esbuild"],
  define: { "import.meta.filename": "__filename" },
});
const names = Object.keys(createRequire(import.meta.url)("../dist/index.cjs"));
writeFileSync(
  "dist/index.js",
  `import { createRequire } from "node:module";\n` +
    `export const { ${names.join(", ")} } = createRequire(import.meta.url)("./index.cjs");\n`,
);
