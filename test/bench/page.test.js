import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { project, root } from "../support/mpirun.js";

const row = (setUp, name, bytes, ours, rest) => ({
  setUp,
  name,
  bytes,
  unit: "seconds",
  medians: { "actor-mpi": ours, "A <b>": 2e-6 },
  ratio: ours / 2e-6,
  peer: "A <b>",
  ...rest,
});
const run = JSON.stringify({
  machine: { processor: "Chip", cores: 2, system: "Linux", node: "v20" },
  plan: { rounds: 3, sampleSeconds: 0.02 },
  results: [
    row("near", "a | b", 8, 1e-6, { cores: "near", range: [0.4, 0.7] }),
    row("far", "c", 1024, 3e-6),
  ],
  problems: [{ setUp: "far", contender: "MPICH", reason: "not installed", failed: false }],
});
const region = (name) => `<!-- bench: ${name} -->\nstale\n<!-- /bench -->\n\n`;

function update(t, page) {
  const cwd = project(t, { "page.md": page, "run.json": run });
  const options = ["--page", "page.md", "--results", "run.json", "--sweep", "run.json"];
  const { status, stderr } = spawnSync(
    process.execPath,
    [join(root, "bench/page.js"), ...options],
    {
      cwd,
      encoding: "utf8",
      timeout: 80_000,
    },
  );
  return { status, stderr, read: (name) => readFileSync(join(cwd, name), "utf8") };
}

test("the page gets every set-up's table once, and a chart, and keeps its prose", (t) => {
  const { status, read } = update(
    t,
    `Prose.\n\n${["machine", "near", "results", "sweep"].map(region).join("")}`,
  );
  t.is(status, 0);
  const page = read("page.md").replace(/ +/g, " ");
  t.regex(page, /^Prose\.\n[^]*Chip, 2 cores/);
  t.true(
    page.includes(String.raw`| a \| b | near | 1 µs | 2 µs | 0.50 | 0.40-0.70 | A \<b\> |`),
    page,
  );
  t.regex(page, /### far\n[^]*\| 1\.50 \|[^]*MPICH was skipped: not installed/);
  t.notRegex(page, /stale|### near/);
  t.regex(read("sweep.svg"), />A &#60;b&#62;</);
  t.notRegex(read("sweep.svg"), /NaN|undefined|Infinity/);
});

test("results without a place, or a place without results, leave the page as it was", (t) => {
  for (const [page, message] of [
    [region("near"), /no place for "far"/],
    [region("results") + region("gone"), /no results for "gone"/],
  ]) {
    const { status, stderr, read } = update(t, page);
    t.deepEqual([status, read("page.md")], [1, page]);
    t.regex(stderr, message);
  }
});
