import { readFileSync } from "node:fs";
import { join } from "node:path";
import { crc32, inflateSync } from "node:zlib";
import test from "ava";
import { lines, mpirun, project } from "../support/mpirun.js";

async function run(t, ranks, file, ...args) {
  const { code, stdout, stderr } = await mpirun(["-np", ranks, `examples/${file}`, ...args]);
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  return lines(stdout);
}

/** The chunks of a PNG file, by name. */
function chunksOf(t, path) {
  const file = readFileSync(path);
  t.is(file.toString("hex", 0, 8), "89504e470d0a1a0a");
  const chunks = {};
  for (let at = 8, end; at < file.length; at = end + 4) {
    end = at + 8 + file.readUInt32BE(at);
    t.is(file.readUInt32BE(end), crc32(file.subarray(at + 4, end)));
    chunks[file.toString("latin1", at + 4, at + 8)] = file.subarray(at + 8, end);
  }
  return chunks;
}

test.serial("numbers go round a torus and come home", async (t) => {
  t.deepEqual(await run(t, 6, "torus.ts"), [
    "3 × 2 torus: 0 1 / 2 3 / 4 5",
    "north: 2 3 / 4 5 / 0 1",
    "east: 3 2 / 5 4 / 1 0",
    "south: 1 0 / 3 2 / 5 4",
    "west: 0 1 / 2 3 / 4 5",
  ]);
});

test.serial("ADI on uneven twisted blocks, with threads, equals the serial sweeps", async (t) => {
  t.deepEqual(await run(t, 3, "adi/main.ts", 200, 2), [
    "200 × 200 cells, 3 ranks of 2 threads: the same as in serial",
  ]);
});

test.serial("heat on uneven tiles gives the mean and the picture of a serial solver", async (t) => {
  const [side, steps] = [41, 30];
  const path = join(project(t, {}), "heat.png");
  const [, result] = await run(t, 6, "heat/main.ts", path, side, steps);

  const tabulate = (cell) =>
    Array.from({ length: side }, (_, y) => Array.from({ length: side }, (_, x) => cell(y, x)));
  let plate = tabulate((y, x) => {
    const [ring, first, second] = [
      [0.45, 0.45],
      [0.5, 0.5],
      [0.85, 0.8],
    ].map(([left, top]) => Math.hypot(x / side - left, y / side - top));
    return Math.abs(ring - 0.27) < 0.04 ? 80 : first < 0.08 || second < 0.1 ? 100 : 20;
  });
  const at = (y, x) => plate[y]?.[x] ?? 20;
  for (let step = 0; step < steps; step++) {
    plate = tabulate(
      (y, x) =>
        at(y, x) + 0.2 * (at(y - 1, x) + at(y + 1, x) + at(y, x - 1) + at(y, x + 1) - 4 * at(y, x)),
    );
  }
  const cells = plate.flat();
  const mean = cells.reduce((sum, cell) => sum + cell) / cells.length;
  t.is(result, `mean temperature ${mean}, picture in ${path}`);

  const [low, high] = [Math.min(...cells), Math.max(...cells)];
  const shade = (cell) => Math.round((255 * (cell - low)) / (high - low));
  const chunks = chunksOf(t, path);
  t.deepEqual(Object.keys(chunks), ["IHDR", "PLTE", "IDAT", "IEND"]);
  t.deepEqual([...chunks.IHDR], [0, 0, 0, side, 0, 0, 0, side, 8, 3, 0, 0, 0]);
  t.deepEqual(
    [...inflateSync(chunks.IDAT)],
    plate.flatMap((row) => [0, ...row.map(shade)]),
  );
});
