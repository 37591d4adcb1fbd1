// Runs the benchmark. See `npm run bench -- --help`.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { parseArgs } from "node:util";
import { cases, sweep } from "./cases.js";
import { measure } from "./measure.js";
import { describeMachine, formatHeading, formatLegend, formatTable, summarise } from "./report.js";
import { buildFolder } from "./commands.js";

const usage = `Usage: npm run bench -- [options] [filter...]

A case runs if "<set-up>: <name>" contains any filter, whatever the letter case.

  --rounds N    samples of each contender in each case (default 21)
  --sample MS   length of one sample (default 20)
  --only A,B    run just these contenders, such as actor-mpi
  --sweep       ping-pong from 0 B to 64 MiB, in place of the usual cases
  --json FILE   where the results go (default bench/build/results.json, or sweep.json)
  --list        print the cases and stop`;

function refuse(problem) {
  console.error(`${problem}\n\n${usage}`);
  process.exit(2);
}

function readArguments() {
  const options = {
    rounds: { type: "string", default: "21" },
    sample: { type: "string", default: "20" },
    only: { type: "string" },
    sweep: { type: "boolean" },
    json: { type: "string" },
    list: { type: "boolean" },
    help: { type: "boolean" },
  };
  try {
    return parseArgs({ options, allowPositionals: true });
  } catch (error) {
    return refuse(error.message);
  }
}

function positiveInteger(name, text) {
  return /^[1-9]\d*$/.test(text) ? Number(text) : refuse(`--${name} takes a count, not "${text}"`);
}

const { values: options, positionals: filters } = readArguments();
const title = ({ setUp, name }) => `${setUp.name}: ${name}`;
const matches = (entry) => (filter) => title(entry).toLowerCase().includes(filter.toLowerCase());
const chosen = (options.sweep ? sweep : cases).filter(
  (entry) => filters.length === 0 || filters.some(matches(entry)),
);

if (options.help || options.list) {
  console.log(options.help ? usage : chosen.map(title).join("\n"));
  process.exit(0);
}
if (chosen.length === 0) refuse(`No case matches ${JSON.stringify(filters)}. Try --list.`);

const plan = {
  rounds: positiveInteger("rounds", options.rounds),
  sampleSeconds: positiveInteger("sample", options.sample) / 1000,
  only: options.only?.split(","),
};
const machine = describeMachine();
const results = [];
const problems = [];

console.log(formatHeading(machine, plan));
for (const setUp of new Set(chosen.map((entry) => entry.setUp))) {
  const entries = chosen.filter((entry) => entry.setUp === setUp);
  const measured = await measure(setUp, entries, plan);
  const rows = entries.flatMap((entry) => summarise(entry, measured.samples.get(entry)));
  console.log(`\n${formatTable(setUp.name, rows)}`);
  for (const { contender, reason, failed } of measured.problems) {
    console.log(`${contender} ${failed ? "FAILED" : "skipped"}: ${reason}`);
    problems.push({ setUp: setUp.name, contender, reason, failed });
  }
  results.push(...rows);
}
console.log(`\n${formatLegend()}`);

const file = options.json ?? `${buildFolder}/${options.sweep ? "sweep" : "results"}.json`;
mkdirSync(dirname(file), { recursive: true });
writeFileSync(file, `${JSON.stringify({ machine, plan, results, problems }, null, 2)}\n`);
if (problems.some(({ failed }) => failed)) process.exitCode = 1;
