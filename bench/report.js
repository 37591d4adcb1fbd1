import { availableParallelism, cpus, release, type } from "node:os";

function quantile(values, fraction) {
  const sorted = values.toSorted((a, b) => a - b);
  const position = (sorted.length - 1) * fraction;
  const below = sorted[Math.floor(position)];
  return below + (sorted[Math.ceil(position)] - below) * (position % 1);
}

export function describeMachine() {
  return {
    processor: cpus()[0]?.model,
    cores: availableParallelism(),
    system: `${type()} ${release()}`,
    node: process.version,
  };
}

/** A distance of the cores gets a row only if the contenders have this many samples at it. */
const LEAST_SAMPLES = 3;

function rowOf({ setUp, name, bytes, unit, contenders, against }, samples, cores) {
  const figures = Object.fromEntries(
    contenders
      .map((who) => [
        who,
        (samples[who] ?? []).filter((sample) => !cores || sample.cores === cores),
      ])
      .filter(([, kept]) => kept.length >= (cores ? LEAST_SAMPLES : 1))
      .map(([who, kept]) => [who, kept.map(({ figure }) => figure)]),
  );
  const medians = Object.fromEntries(
    Object.entries(figures).map(([who, all]) => [who, quantile(all, 0.5)]),
  );
  const row = { setUp: setUp.name, name, cores, bytes, unit, medians, samples: figures };
  const [judged] = contenders;
  const [peer] = against.filter((who) => figures[who]).sort((a, b) => medians[a] - medians[b]);
  if (!peer || !figures[judged]) return row;
  const [low, ratio, high] = [0.25, 0.5, 0.75].map(
    (fraction) => quantile(figures[judged], fraction) / medians[peer],
  );
  return { ...row, peer, ratio, range: [low, high] };
}

/**
 * The rows of one case, with its medians and its ratio. `samples` lists each contender's samples.
 * There is a row for each distance of the cores at which all that are compared have enough samples,
 * or else one row of all samples.
 */
export function summarise(entry, samples) {
  const compared = [entry.contenders[0], ...entry.against].filter((who) => samples[who]);
  const rows = (entry.against.length === 0 || entry.pooled ? [] : ["near", "far"])
    .map((cores) => rowOf(entry, samples, cores))
    .filter(({ medians }) => compared.length > 0 && compared.every((who) => who in medians));
  return rows.length > 0 ? rows : [rowOf(entry, samples, undefined)];
}

/** The quartiles of a row's ratio. */
export function formatRange({ range }) {
  return range?.map((ratio) => ratio.toFixed(2)).join("-") ?? "";
}

const SCALES = {
  seconds: [
    [1, "s"],
    [1e-3, "ms"],
    [1e-6, "µs"],
  ],
  bytes: [
    [1e6, "MB"],
    [1, "B"],
  ],
  percent: [[1, "%"]],
};

export function formatFigure(figure, unit) {
  if (figure === undefined) return "";
  const [scale, symbol] = SCALES[unit].find(([least]) => figure >= least) ?? SCALES[unit].at(-1);
  return `${Number((figure / scale).toPrecision(3))} ${symbol}`;
}

export function formatHeading({ processor, cores, system, node }, { rounds, sampleSeconds }) {
  const plan = `${rounds} rounds of ${sampleSeconds * 1000} ms samples`;
  return `${processor}, ${cores} cores, ${system}, Node ${node}. Medians of up to ${plan}.`;
}

export function formatTable(title, rows) {
  const names = [...new Set(rows.flatMap(({ medians }) => Object.keys(medians)))];
  const lines = [
    [title, "cores", ...names, "ratio", "quartiles", "against"],
    ...rows.map((row) => [
      row.name,
      row.cores ?? "",
      ...names.map((name) => formatFigure(row.medians[name], row.unit)),
      row.ratio?.toFixed(2) ?? "",
      formatRange(row),
      row.peer ?? "",
    ]),
  ];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  const isText = (column) => column === 0 || column === widths.length - 1;
  const pad = (cell, column) => cell[isText(column) ? "padEnd" : "padStart"](widths[column]);
  return lines.map((line) => line.map(pad).join("  ").trimEnd()).join("\n");
}

export function formatLegend() {
  return [
    "Lower is better. Exchanges are timed one way, and the message rate per message.",
    "ratio: the first column's median over the fastest peer's. quartiles: those of its samples.",
    "cores: near if they shared a cache during the samples, and far if not.",
  ].join("\n");
}
