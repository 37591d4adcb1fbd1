// Heat spreads from a ring and two spots over a plate with a cool rim, and the result is drawn.
// The arguments are the picture's path, the cells on a side and the number of steps.
//
//   npx mpirun -np 4 examples/heat/main.ts heat.png 256 300
import { writeFileSync } from "node:fs";
import { init, wtime } from "actor-mpi";
import { picture } from "./picture.js";
import { Plate } from "./plate.js";

const [path = "heat.png", ...numbers] = process.argv.slice(2);
const [side = 256, steps = 300] = numbers.map(Number);
if (!Number.isSafeInteger(steps) || steps < 0) {
  throw new RangeError(`the number of steps must be a whole number: ${numbers[1]}`);
}

function initial(row: number, column: number): number {
  const distanceTo = (x: number, y: number) => Math.hypot(column / side - x, row / side - y);
  if (Math.abs(distanceTo(0.45, 0.45) - 0.27) < 0.04) return 80;
  return distanceTo(0.5, 0.5) < 0.08 || distanceTo(0.85, 0.8) < 0.1 ? 100 : 20;
}

const plate = new Plate(init(), side, initial);
const start = wtime();
plate.advance(steps);
const cells = plate.gather();
const seconds = wtime() - start;

if (cells) {
  writeFileSync(path, picture(cells, side));
  const mean = cells.reduce((sum, cell) => sum + cell) / cells.length;
  const tiles = plate.grid.dims.join(" × ");
  console.log(
    `${steps} steps of ${side} × ${side} cells in ${tiles} tiles, ${seconds.toFixed(2)} s`,
  );
  console.log(`mean temperature ${mean}, picture in ${path}`);
}
