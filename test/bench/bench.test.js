import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import { measure } from "../../bench/measure.js";
import { summarise } from "../../bench/report.js";
import { Missing } from "../../bench/commands.js";
import { project, root } from "../support/mpirun.js";

test("contenders take turns, a missing one is skipped, and the faster peer counts", async (t) => {
  const turns = [];
  const taking = (name, seconds) => () => ({
    sample: async () => turns.push(name) && seconds,
    close: async () => {},
  });
  const absent = () => {
    throw new Missing("not installed");
  };
  const contenders = { a: taking("a", 3), b: taking("b", 4), c: taking("c", 2), d: absent };
  const setUp = { name: "set-up", contenders };
  const entry = {
    setUp,
    contenders: ["a", "b", "c", "d"],
    against: ["b", "c", "d"],
    iterations: 1,
  };
  const { samples, problems } = await measure(setUp, [entry], { rounds: 3 });

  t.is(turns.join(""), "abcbcacab");
  t.deepEqual(problems, [{ contender: "d", reason: "not installed", failed: false }]);
  t.like(summarise(entry, samples.get(entry)), [{ peer: "c", ratio: 1.5, cores: undefined }]);
});

test("samples are compared only with those taken at the same distance of the cores", (t) => {
  const at = (cores, ...figures) => figures.map((figure) => ({ figure, cores }));
  const entry = { setUp: {}, contenders: ["a", "b"], against: ["b"] };
  const a = [...at("near", 1, 2, 3), ...at("far", 8, 8, 8), ...at(undefined, 99)];
  t.like(summarise(entry, { a, b: [...at("near", 1, 1, 1), ...at("far", 16, 16, 16)] }), [
    { cores: "near", ratio: 2, range: [1.5, 2.5] },
    { cores: "far", ratio: 0.5 },
  ]);
  t.is(summarise(entry, { a, b: [...at("near", 1), ...at("far", 16, 16, 16)] }).length, 1);
});

test("the benchmark runs the cases that a filter names, and writes its results", async (t) => {
  const file = join(project(t, {}), "results.json");
  const options = ["--only", "actor-mpi", "--rounds", "2", "--sample", "1", "--json", file];
  const args = [
    join(root, "bench/run.js"),
    ...options,
    "ranks, warm: barrier",
    "RANKS, warm: COLUMN",
  ];
  await promisify(execFile)(process.execPath, args, { timeout: 80_000 });
  const { results } = JSON.parse(readFileSync(file, "utf8"));
  t.deepEqual(
    results.map(({ name, samples }) => [name, samples["actor-mpi"].filter((s) => s > 0).length]),
    [
      ["barrier", 2],
      ["column of 1,024 doubles", 2],
    ],
  );
});
