// Places the vertices of a topology on ranks so that few edges cross between machines.
import { coordinatesOf, gridNeighbors, gridSize, type Grid } from "./grid.js";

/** A directed edge of a topology. */
export interface Edge {
  readonly source: number;
  readonly dest: number;
  readonly weight: number;
}

/** A topology to place: its vertices are the ranks of the new communicator. */
export interface Graph {
  readonly vertices: number;
  readonly edges: readonly Edge[];
  /** The sides, if the graph is a grid. */
  readonly dims?: readonly number[];
}

/** Where the vertices go, and the weight of the edges between machines. */
export interface Mapping {
  /** For each vertex, the rank in the old communicator that becomes it. */
  readonly order: number[];
  readonly crossingBefore: number;
  readonly crossing: number;
}

const upTo = (length: number): number[] => Array.from({ length }, (_, i) => i);

/** A grid as a graph. */
export function gridGraph(grid: Grid): Graph {
  const vertices = gridSize(grid.dims);
  const edges = upTo(vertices).flatMap((source) =>
    gridNeighbors(grid, source)
      .filter((dest) => dest >= 0)
      .map((dest) => ({ source, dest, weight: 1 })),
  );
  return { vertices, edges, dims: grid.dims };
}

/** Cuts a box across its longest side, in proportion to two halves of the machines, and recurses. */
function bisect(points: number[][], vertices: number[], rooms: number[]): number[][] {
  if (rooms.length === 1) return [vertices];
  const spans = points[0].map((_, side) => new Set(vertices.map((v) => points[v][side])).size);
  const longest = spans.indexOf(Math.max(...spans));
  const sorted = vertices.toSorted((a, b) => points[a][longest] - points[b][longest] || a - b);
  const shareOf = (machines: number) => rooms.slice(0, machines).reduce((a, b) => a + b);
  const isFlat = (machines: number) => {
    const cut = shareOf(machines);
    return points[sorted[cut - 1]][longest] !== points[sorted[cut]][longest];
  };
  // Of the cuts near the middle, one between two planes leaves boxes on both sides.
  const middle = rooms.length >> 1;
  const near = [0, 1, -1, 2, -2].map((by) => middle + by).filter((n) => n > 0 && n < rooms.length);
  const half = near.find(isFlat) ?? middle;
  return [
    ...bisect(points, sorted.slice(0, shareOf(half)), rooms.slice(0, half)),
    ...bisect(points, sorted.slice(shareOf(half)), rooms.slice(half)),
  ];
}

/** Every way to cut a grid evenly into `boxes` boxes, as the number of pieces along each side. */
function evenCuts([side, ...rest]: readonly number[], boxes: number): number[][] {
  if (side === undefined) return boxes === 1 ? [[]] : [];
  return upTo(side + 1)
    .filter((pieces) => side % pieces === 0 && boxes % pieces === 0)
    .flatMap((pieces) => evenCuts(rest, boxes / pieces).map((cut) => [pieces, ...cut]));
}

/** Equal boxes with the least surface, if the machines are equal and the grid divides so. */
function tile(
  dims: readonly number[],
  points: number[][],
  rooms: number[],
): number[][] | undefined {
  const surface = (cut: number[]) => cut.reduce((sum, pieces, i) => sum + pieces / dims[i], 0);
  const [cut] = evenCuts(dims, rooms.length).sort((a, b) => surface(a) - surface(b));
  if (!cut || rooms.some((room) => room !== rooms[0])) return undefined;
  const parts = rooms.map((): number[] => []);
  points.forEach((point, vertex) => {
    const piece = (i: number) => Math.floor((point[i] * cut[i]) / dims[i]);
    parts[cut.reduce((box, pieces, i) => box * pieces + piece(i), 0)].push(vertex);
  });
  return parts;
}

/** Fills each machine in turn with the free vertex that is most strongly tied to it. */
function grow({ vertices, edges }: Graph, rooms: number[]): number[][] {
  const ties = upTo(vertices).map((): [number, number][] => []);
  for (const { source, dest, weight } of edges) {
    ties[source].push([dest, weight]);
    ties[dest].push([source, weight]);
  }
  const free = new Set(upTo(vertices));
  // Starting next to what is placed keeps the free vertices in one piece.
  let previous = new Map<number, number>();
  return rooms.map((room) => {
    const pull = new Map<number, number>();
    const part = upTo(room).map(() => {
      const vertex = strongest(pull) ?? strongest(previous) ?? free.values().next().value!;
      for (const set of [free, pull, previous]) set.delete(vertex);
      for (const [other, weight] of ties[vertex]) {
        if (free.has(other)) pull.set(other, (pull.get(other) ?? 0) + weight);
      }
      return vertex;
    });
    previous = pull;
    return part;
  });
}

function strongest(pull: Map<number, number>): number | undefined {
  let best: number | undefined;
  for (const [vertex, weight] of pull) {
    if (best === undefined || weight > pull.get(best)!) best = vertex;
  }
  return best;
}

/**
 * Maps a graph onto the first ranks of a communicator, given each rank's machine. The result is
 * the same on every rank, and ranks move only when that lowers the weight between machines.
 */
export function mapOntoMachines(graph: Graph, machines: ArrayLike<number>): Mapping {
  const unmoved = upTo(graph.vertices);
  const byMachine = new Map<number, number[]>();
  for (const rank of unmoved) {
    if (!byMachine.get(machines[rank])?.push(rank)) byMachine.set(machines[rank], [rank]);
  }
  const crossingOf = (order: number[]): number =>
    graph.edges
      .filter(({ source, dest }) => machines[order[source]] !== machines[order[dest]])
      .reduce((sum, { weight }) => sum + weight, 0);
  const crossingBefore = crossingOf(unmoved);
  let best: Mapping = { order: unmoved, crossingBefore, crossing: crossingBefore };
  if (crossingBefore === 0) return best;

  const residents = [...byMachine.values()];
  const rooms = residents.map((ranks) => ranks.length);
  const partitions = [grow(graph, rooms)];
  const { dims } = graph;
  if (dims) {
    const points = unmoved.map((vertex) => coordinatesOf(dims, vertex));
    const tiles = tile(dims, points, rooms);
    partitions.push(bisect(points, unmoved, rooms), ...(tiles ? [tiles] : []));
  }
  for (const parts of partitions) {
    const order = unmoved.slice();
    parts.forEach((part, machine) => {
      part.sort((a, b) => a - b).forEach((vertex, i) => (order[vertex] = residents[machine][i]));
    });
    const crossing = crossingOf(order);
    if (crossing < best.crossing) best = { order, crossingBefore, crossing };
  }
  return best;
}

/** What `MPI_FLAGS=o` prints about a mapping. */
export function describeMapping(
  title: string,
  graph: Graph,
  machines: ArrayLike<number>,
  { order, crossing, crossingBefore }: Mapping,
): string {
  const total = graph.edges.reduce((sum, { weight }) => sum + weight, 0);
  const moves = order.map((old, rank) => `  rank ${rank}: was ${old}, machine ${machines[old]}`);
  const moved = crossing < crossingBefore;
  return [
    `Reordering ${title} of ${graph.vertices} ranks, with links of total weight ${total}`,
    `  weight between machines: ${crossingBefore} before, ${crossing} after`,
    ...(moved ? moves : ["  no rank moves"]),
    "",
  ].join("\n");
}
