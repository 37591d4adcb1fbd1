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

function verdictOn(figure, { limit, goal }) {
  if (figure === undefined || (limit ?? goal) === undefined) return undefined;
  if (figure > (limit ?? Infinity)) return "OVER LIMIT";
  return figure > (goal ?? Infinity) ? "short of goal" : "met";
}

/** One case's medians, ratio and verdict. `samples` lists each contender's figures by round. */
export function summarise(entry, samples) {
  const { setUp, name, bytes, unit, contenders, against, limit, goal } = entry;
  const medians = Object.fromEntries(
    contenders.filter((who) => samples[who]).map((who) => [who, quantile(samples[who], 0.5)]),
  );
  const row = { setUp: setUp.name, name, bytes, unit, medians, limit, goal, samples };
  const [judged] = contenders;
  if (against.length === 0) {
    return { ...row, absolute: true, verdict: verdictOn(medians[judged], entry) };
  }
  const [peer] = against.filter((who) => samples[who]).sort((a, b) => medians[a] - medians[b]);
  if (!peer || !samples[judged]) return row;
  const ratio = medians[judged] / medians[peer];
  const byRound = samples[judged]
    .slice(0, samples[peer].length)
    .map((figure, round) => figure / samples[peer][round]);
  const quartiles = [0.25, 0.5, 0.75].map((fraction) => quantile(byRound, fraction));
  return { ...row, peer, ratio, quartiles, verdict: verdictOn(ratio, entry) };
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
  const target = (row, value) => (row.absolute ? formatFigure(value, row.unit) : `${value ?? ""}`);
  const lines = [
    [title, ...names, "ratio", "against", "by round", "limit", "goal", ""],
    ...rows.map((row) => [
      row.name,
      ...names.map((name) => formatFigure(row.medians[name], row.unit)),
      row.ratio?.toFixed(2) ?? "",
      row.peer ?? "",
      row.quartiles?.map((ratio) => ratio.toFixed(2)).join(" ") ?? "",
      target(row, row.limit),
      target(row, row.goal),
      row.verdict ?? "",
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
    "ratio: the first column's median over the peer's. by round: quartiles of each round's ratio.",
  ].join("\n");
}
