// Writes the type declarations. They are marked as CommonJS, which both ES modules and CommonJS
// modules can import, so that a class has the same type in both.
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";

export function buildTypes() {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  const options = ["--noCheck", "--declaration", "--emitDeclarationOnly", "--outDir", "dist/types"];
  rmSync("dist/types", { recursive: true, force: true });
  execFileSync(process.execPath, [tsc, ...options], { stdio: "inherit" });
  writeFileSync("dist/types/package.json", `{ "type": "commonjs" }\n`);
  for (const file of ["dist/index.d.ts", "dist/index.d.cts"]) {
    // From version 6, TypeScript loads Node's types only if something asks for them.
    writeFileSync(file, `/// <reference types="node" />\nexport * from "./types/index.js";\n`);
  }
}
