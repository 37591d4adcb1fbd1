import { spawnSync } from "node:child_process";
import { join } from "node:path";
import test from "ava";
import { lines, project, root } from "../support/mpirun.js";

function groupBy(t, text, sliceBytes) {
  const args = [join(root, "examples/group-by/main.js"), "data", "city", "amount", sliceBytes];
  const options = { cwd: project(t, { data: text }), encoding: "utf8", timeout: 60_000 };
  return spawnSync(process.execPath, args, options);
}

test("every line counts once, wherever the slices cut it", (t) => {
  const cities = ["Oslo", "Zürich", "東京"];
  const records = Array.from({ length: 90 }, (_, i) => ({ city: cities[i % 3], amount: i }));
  const { status, stdout, stderr } = groupBy(
    t,
    records.map((each) => JSON.stringify(each)).join("\n"),
    13,
  );
  t.is(status, 0, stderr);
  t.deepEqual(
    lines(stdout).map((line) => JSON.parse(line)),
    cities.map((group, index) => ({ group, count: 30, sum: 1305 + 30 * index })),
  );
  t.regex(stderr, /\r\[#{15} {15}\] 50%.*\r\[#{30}\] 100%\n$/s);
});

test("a bad line fails the run, and is located", (t) => {
  const { status, stdout, stderr } = groupBy(t, '{"amount":1}\n{"amount":"2"}\n', 1000);
  t.deepEqual([status, stdout], [1, ""]);
  t.regex(stderr, /the line at byte 13: it has no number named amount/);
});
