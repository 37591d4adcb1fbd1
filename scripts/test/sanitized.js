// Runs tests against an addon built with AddressSanitizer and UBSan. The build and the tests run in
// a copy of the tree, build/sanitized, so the addon in dist/ is never touched.
// Arguments name the test files, or are --all. The default is the tests that use the addon most.
import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join, relative } from "node:path";

const DEFAULT_FILES = [
  "test/actors/*.test.js",
  "test/datatypes/{operators,transfers}.test.js",
  "test/comm/point-to-point/{order,point-to-point}.test.js",
  "test/comm/file/data.test.js",
  "test/comm/window/windows.test.js",
];
/** The paths that are not copied, relative to the root. */
const GENERATED = ["node_modules", ".git", "build", "native/build", "bench/build", "dist", "out"];

const root = join(import.meta.dirname, "../..");
const copy = join(root, "build/sanitized");
const reports = join(copy, "build/reports");

/**
 * Copies the working tree over the previous copy. It keeps the copy's object files and the sources'
 * modification times, so that make compiles only what changed.
 */
function refreshCopy() {
  fs.mkdirSync(join(copy, "native"), { recursive: true });
  for (const [folder, kept] of [
    [copy, "native"],
    [join(copy, "native"), "build"],
  ]) {
    for (const name of fs.readdirSync(folder).filter((name) => name !== kept)) {
      fs.rmSync(join(folder, name), { recursive: true });
    }
  }
  const filter = (path) => !GENERATED.includes(relative(root, path));
  for (const name of fs.readdirSync(root)) {
    const options = { recursive: true, preserveTimestamps: true, filter };
    fs.cpSync(join(root, name), join(copy, name), options);
  }
  fs.symlinkSync(join(root, "node_modules"), join(copy, "node_modules"));
  fs.mkdirSync(reports, { recursive: true });
}

function runInCopy(args, variables) {
  const env = { ...process.env, ...variables };
  return spawnSync(process.execPath, args, { cwd: copy, env, stdio: "inherit" }).status === 0;
}

function build() {
  const built = runInCopy(["scripts/build/all.js"], {
    CXX: "g++ -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer",
    // The checks keep loops from being vectorised, which the compiler warns of.
    CXXFLAGS: "-O1 -g1 -w",
    // Makes a missing compiler an error, where a plain build would go on without the addon.
    ACTOR_MPI_STRICT_BUILD: "1",
  });
  if (!built) process.exit(1);
}

function runTests(files) {
  const library = (name) =>
    execFileSync("g++", [`-print-file-name=${name}`])
      .toString()
      .trim();
  const variables = {
    MPI_NATIVE: undefined,
    // Node is not linked with the sanitizers' runtime, so it is preloaded. So is libstdc++, in
    // which the runtime must find the real `__cxa_throw`.
    LD_PRELOAD: `${library("libasan.so")} ${library("libstdc++.so")}`,
    // Leak detection is off because Node frees little at exit. The quarantine is small because
    // tests of memory use would take the default one for a leak. SIGBUS is left alone because a
    // test sends it. Reports go to files, since many tests expect a process to fail.
    ASAN_OPTIONS: `detect_leaks=0:handle_sigbus=0:quarantine_size_mb=32:allocator_may_return_null=1:log_path="${reports}/address"`,
    UBSAN_OPTIONS: `print_stacktrace=1:log_path="${reports}/undefined"`,
  };
  // Check first that the addon loads: if it did not, ranks would silently run without it.
  const load = `process.dlopen({ exports: {} }, "./dist/addon-${process.platform}-${process.arch}.node")`;
  return (
    runInCopy(["--eval", load], variables) &&
    runInCopy(["node_modules/ava/entrypoints/cli.mjs", ...files], variables)
  );
}

const words = process.argv.slice(2);
refreshCopy();
build();
const passed = runTests(words.includes("--all") ? [] : words.length > 0 ? words : DEFAULT_FILES);
const findings = fs
  .readdirSync(reports)
  .map((name) => fs.readFileSync(join(reports, name), "utf8"))
  .filter((text) => /ERROR: |runtime error: /.test(text));
for (const text of findings) console.error(text);
console.log(`The sanitizers made ${findings.length} reports.`);
if (!passed || findings.length > 0) process.exitCode = 1;
