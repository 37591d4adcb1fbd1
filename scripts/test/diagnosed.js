// The pass that runs tests under the diagnostics, which must find nothing in a right program.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";

/** Parts of the titles of tests whose programs MPI forbids, by the finding that they rightly get. */
const WRONG_PROGRAMS = {
  "truncated message": [
    "a message that is too long fills the array",
    "a failed or cancelled isendrecv still delivers",
    "peeking gives results",
    "the error of a truncated receive tells the source",
    "the error of a request names its kind",
    "one failed request hides no other's result",
    "an awaited request settles when a blocking call completes it",
    "a handler sees each error of its communicator once",
    "large messages with late peers",
    "the corners of statuses, keys and requests",
    "hints, datatypes, attributes, errors and the tool interface",
  ],
  "type mismatch": [
    "data sent as one random type is received as another",
    "a bad call throws at the origin and changes nothing",
  ],
  "collective or count mismatch": [
    "bad arguments throw before anything moves",
    "a failure on one rank reaches the ranks that depend on it",
    "an array that is transferred in mid-collective",
  ],
  "overlapping buffers": ["disconnect waits for messages under way"],
  "ready send with no receive": ["a synchronous send waits for its receive"],
};

/** Parts of the titles of tests that need the tools to be off. */
const WITHOUT_TOOLS = [
  "a rank with no tool loads none of their code",
  "takes no more memory than one without",
  "variables show the job's settings and state",
];

/**
 * Runs `files` with diagnostics, and resolves to whether all their tests passed with no finding.
 * `allFiles` lists every test file.
 */
export async function runDiagnosed(files, allFiles) {
  const skipped = [...Object.values(WRONG_PROGRAMS).flat(), ...WITHOUT_TOOLS];
  const sources = allFiles.map((file) => readFileSync(file, "utf8")).join("\n");
  const stale = skipped.find((title) => !sources.includes(title));
  if (stale) throw new Error(`scripts/test/diagnosed.js lists "${stale}", which no test has.`);

  const matches = skipped.map((title) => `--match=!*${title}*`);
  // The tests catch errors on purpose, so errors are thrown and the output is searched instead.
  const env = { ...process.env, MPI_NATIVE: undefined, MPI_DLIB_FLAGS: "h,nwarn" };
  const child = spawn(
    process.execPath,
    ["node_modules/ava/entrypoints/cli.mjs", ...matches, ...files],
    {
      env,
      stdio: ["inherit", "pipe", "pipe"],
    },
  );
  let output = "";
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output += text;
      process[name].write(text);
    });
  }
  const [status] = await once(child, "close");
  const findings = output.match(/^MPI (error|warning): .*/gm) ?? [];
  if (findings.length > 0) {
    console.error(`${findings.length} findings. The first is: ${findings[0]}`);
    console.error("If a test's program is wrong on purpose, list it in scripts/test/diagnosed.js.");
  }
  return status === 0 && findings.length === 0;
}
