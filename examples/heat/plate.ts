// The heat equation on a square plate, by explicit steps. Each rank holds one tile of the plate,
// with a halo of one cell all round that it refreshes from its four neighbours before each step.
import { type CartComm, type Datatype, dimsCreate, FLOAT64, type Intracomm } from "actor-mpi";

/** Diffusivity × time step / cell width². The scheme is stable up to 1/4. */
export const DIFFUSION = 0.2;

/** A temperature for each cell. Rows and columns -1 and `side` are the rim, which never changes. */
export type Temperatures = (row: number, column: number) => number;

/** Writes the inner cells of `to` as they are one step after `from`. Both have a halo. */
export function diffuse(from: Float64Array, to: Float64Array, rows: number, columns: number): void {
  const width = columns + 2;
  for (let row = 1; row <= rows; row++) {
    const end = row * width + columns;
    for (let at = row * width + 1; at <= end; at++) {
      const around = from[at - width] + from[at + width] + from[at - 1] + from[at + 1];
      to[at] = from[at] + DIFFUSION * (around - 4 * from[at]);
    }
  }
}

/** One rank's tile. All ranks make it, advance it and gather it together. */
export class Plate {
  readonly grid: CartComm;
  /** The tile's cells with their halo, row by row. */
  cells: Float64Array;
  /** The tile without its halo, within `cells`. */
  readonly interior: Datatype;

  private spare: Float64Array;
  private readonly rows: number;
  private readonly columns: number;
  private readonly exchanges;

  constructor(
    comm: Intracomm,
    readonly side: number,
    initial: Temperatures,
  ) {
    const dims = dimsCreate(comm.size, [0, 0]);
    if (!Number.isSafeInteger(side) || side < dims[0]) {
      throw new RangeError(`the side must be an integer of at least ${dims[0]}, not ${side}`);
    }
    this.grid = comm.cart({ dims, reorder: true })!;
    const { starts, subsizes } = this.tileOf(this.grid.rank);
    const [rows, columns] = ([this.rows, this.columns] = subsizes);
    const width = columns + 2;

    this.cells = new Float64Array((rows + 2) * width).map((_, at) =>
      initial(starts[0] + Math.floor(at / width) - 1, starts[1] + (at % width) - 1),
    );
    this.spare = this.cells.slice();
    this.interior = FLOAT64.subarray({ sizes: [rows + 2, width], subsizes, starts: [1, 1] });

    // Beyond the rim the neighbour is PROC_NULL, so that side of the halo stays as it is.
    const row = FLOAT64.contiguous(columns);
    const column = FLOAT64.vector(rows, 1, width);
    this.exchanges = [
      { ...this.grid.shift(0, -1), type: row, edge: width + 1, halo: (rows + 1) * width + 1 },
      { ...this.grid.shift(0, 1), type: row, edge: rows * width + 1, halo: 1 },
      { ...this.grid.shift(1, -1), type: column, edge: width + 1, halo: width + columns + 1 },
      { ...this.grid.shift(1, 1), type: column, edge: width + columns, halo: width },
    ];
  }

  /** Takes this many time steps. */
  advance(steps: number): void {
    for (let step = 0; step < steps; step++) {
      const data = this.cells;
      for (const { source, dest, type, edge, halo } of this.exchanges) {
        this.grid.sendrecv(
          { data, type, offset: edge },
          dest,
          { data, type, offset: halo },
          source,
        );
      }
      diffuse(data, this.spare, this.rows, this.columns);
      this.cells = this.spare;
      this.spare = data;
    }
  }

  /** The tile of a rank of `grid`, within the whole plate. */
  placeOf(rank: number): Datatype {
    return FLOAT64.subarray({ sizes: [this.side, this.side], ...this.tileOf(rank) });
  }

  /** Gives rank 0 of `grid` the whole plate, row by row. */
  gather(): Float64Array | undefined {
    const { grid, side } = this;
    const sending = grid.isend({ data: this.cells, type: this.interior }, 0);
    const whole = grid.rank === 0 ? new Float64Array(side * side) : undefined;
    for (let rank = 0; whole && rank < grid.size; rank++) {
      grid.recv({ data: whole, type: this.placeOf(rank) }, rank);
    }
    sending.wait();
    return whole;
  }

  private tileOf(rank: number): { starts: number[]; subsizes: number[] } {
    const coords = this.grid.coords(rank);
    const cut = (index: number, dim: number) =>
      Math.floor((this.side * index) / this.grid.dims[dim]);
    const starts = coords.map(cut);
    return { starts, subsizes: coords.map((index, dim) => cut(index + 1, dim) - starts[dim]) };
  }
}
