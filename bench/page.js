// Writes the benchmark's results into the performance page. See `npm run bench:page -- --help`.
import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { format, resolveConfig } from "prettier";
import { sweepChart } from "./chart.js";
import { formatFigure, formatHeading, formatRange } from "./report.js";
import { buildFolder } from "./commands.js";

const usage = `Usage: npm run bench:page -- [options]

  --results FILE  from \`npm run bench\` (default bench/build/results.json)
  --sweep FILE    from \`npm run bench -- --sweep\` (default bench/build/sweep.json)
  --page FILE     the page to update (default docs/performance.md)

Replaces what lies between <!-- bench: NAME --> and <!-- /bench -->, where NAME is

  machine         the hardware, and how it was sampled
  a set-up's name its table, as in "8 ranks"
  results         the tables of all set-ups that have no place of their own, under headings
  sweep           the chart, which is written beside the page as sweep.svg`;

const REGION = /(<!-- bench: (.+?) -->)[^]*?(<!-- \/bench -->)/g;
const CHART = "sweep.svg";

/** Keeps names and error messages from being read as Markdown. */
const plain = (text) => text.replace(/[\\`*_[\]<>|&]/g, "\\$&").replace(/\s+/g, " ");

function table({ results, problems }, setUp) {
  const rows = results.filter((row) => row.setUp === setUp);
  const names = [...new Set(rows.flatMap(({ medians }) => Object.keys(medians)))];
  const columns = [
    ["Case", "---", (row) => plain(row.name)],
    ["Cores", "---", (row) => row.cores ?? ""],
    ...names.map((name) => [
      plain(name),
      "--:",
      (row) => formatFigure(row.medians[name], row.unit),
    ]),
    ["Ratio", "--:", (row) => row.ratio?.toFixed(2) ?? ""],
    ["Quartiles", "--:", formatRange],
    ["Against", "---", (row) => plain(row.peer ?? "")],
  ].filter(([, , cell]) => rows.some(cell));
  const lines = [
    ([title]) => title,
    ([, rule]) => rule,
    ...rows.map(
      (row) =>
        ([, , cell]) =>
          cell(row),
    ),
  ];
  const notes = problems
    .filter((problem) => problem.setUp === setUp)
    .map(({ contender, reason, failed }) =>
      plain(`${contender} ${failed ? "failed" : "was skipped"}: ${reason}`),
    );
  return [lines.map((pick) => `| ${columns.map(pick).join(" | ")} |`).join("\n"), ...notes].join(
    "\n\n",
  );
}

async function updatePage({ results: resultsFile, sweep: sweepFile, page: pageFile }) {
  const read = (file) => JSON.parse(readFileSync(file, "utf8"));
  const page = readFileSync(pageFile, "utf8");
  const run = read(resultsFile);
  const placed = Array.from(page.matchAll(REGION), ([, , name]) => name);
  const setUps = [...new Set(run.results.map(({ setUp }) => setUp))];
  const others = setUps.filter((setUp) => !placed.includes(setUp));
  if (others.length > 0 && !placed.includes("results")) {
    throw new Error(`${pageFile} has no place for "${others[0]}", and none for "results"`);
  }

  function contentOf(name) {
    if (name === "machine") return plain(formatHeading(run.machine, run.plan));
    if (name === "sweep") return `![Ping-pong time by message size](${CHART})`;
    if (name === "results") {
      return others.map((setUp) => `### ${plain(setUp)}\n\n${table(run, setUp)}`).join("\n\n");
    }
    if (setUps.includes(name)) return table(run, name);
    throw new Error(`${resultsFile} has no results for "${name}"`);
  }
  const filled = page.replace(
    REGION,
    (_, begin, name, end) => `${begin}\n\n${contentOf(name)}\n\n${end}`,
  );
  if (placed.includes("sweep")) {
    writeFileSync(join(dirname(pageFile), CHART), sweepChart(read(sweepFile).results));
  }
  const style = await resolveConfig(import.meta.filename);
  writeFileSync(pageFile, await format(filled, { ...style, parser: "markdown" }));
}

try {
  const options = {
    results: { type: "string", default: join(buildFolder, "results.json") },
    sweep: { type: "string", default: join(buildFolder, "sweep.json") },
    page: { type: "string", default: join(import.meta.dirname, "../docs/performance.md") },
    help: { type: "boolean" },
  };
  const { values } = parseArgs({ options });
  if (values.help) console.log(usage);
  else await updatePage(values);
} catch (error) {
  console.error(`${error.message}\n\n${usage}`);
  process.exitCode = 1;
}
