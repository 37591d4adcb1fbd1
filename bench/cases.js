// The benchmark's cases. A case names a kernel, which is a timed loop that each
// contender's program implements. set-ups.js defines the contenders. A case has these fields:
//
//   contenders  who runs it; the ratio is that of the first
//   against     the ratio is the first contender's median over the best of these
//   iterations  a fixed count, for a kernel whose figure is not the time of one repetition, and in a fresh job
//   steps       the steps in one iteration, for a kernel that reports the time of one step
//   warmUp      the length of every contender's warm-up in samples, if the usual is too short
//   rounds      the most rounds to run, for a case whose samples are slow
//   pooled      whether to give one row, however far apart the cores were
import { C_PEERS as C_COMMANDS } from "./commands.js";
import * as setUps from "./set-ups.js";

const KiB = 1024;
const MiB = 1024 * KiB;
const US = "actor-mpi";
const C_PEERS = Object.keys(C_COMMANDS);

export function sizeName(bytes) {
  if (bytes >= MiB) return `${bytes / MiB} MiB`;
  return bytes >= KiB ? `${bytes / KiB} KiB` : `${bytes} B`;
}

/**
 * A case that every contender of the set-up runs. By default it is compared with the faster C MPI.
 */
function row(setUp, name, kernel, bytes, rest) {
  const contenders = Object.keys(setUp.contenders);
  return { setUp, name, kernel, bytes, unit: "seconds", contenders, against: C_PEERS, ...rest };
}

/** A case that only an MPI can run. */
function mpiRow(setUp, name, kernel, bytes, rest) {
  const contenders = [US, ...C_PEERS, "mpi4py"].filter((who) => who in setUp.contenders);
  return row(setUp, name, kernel, bytes, { contenders, ...rest });
}

/** A case that only this product and the C MPIs run. */
function cRow(setUp, name, kernel, bytes, rest) {
  return row(setUp, name, kernel, bytes, { contenders: [US, ...C_PEERS], ...rest });
}

const pingPong = (setUp, bytes, rest) =>
  row(setUp, `ping-pong ${sizeName(bytes)}`, "ping-pong", bytes, rest);

const usedData = (setUp, bytes, rest) =>
  cRow(setUp, `ping-pong ${sizeName(bytes)}, used data`, "used-data", bytes, rest);

const messageRate = (setUp, rest) =>
  mpiRow(setUp, "message rate, 64 x 8 B", "message-rate", 8, { steps: 64, ...rest });

const halo = (setUp, rest) => cRow(setUp, "halo step", "halo", 2 * KiB, rest);

const alltoall = (setUp, offset, rest) =>
  cRow(
    setUp,
    `alltoall 64 KiB, offset ${offset}`,
    `alltoall${offset ? `+${offset}` : ""}`,
    64 * KiB,
    rest,
  );

const lockedPut = (bytes) =>
  cRow(setUps.twoThreads, `lock, put ${sizeName(bytes)}, unlock`, "put", bytes);

const collectiveWrite = (unit, kernel, rounds) =>
  cRow(setUps.twoThreads, `collective write 64 MiB, interleaved ${unit}`, kernel, 64 * MiB, {
    iterations: 1,
    pooled: true,
    rounds,
  });

const collective = (setUp, kernel, bytes, rest) =>
  mpiRow(setUp, `${kernel} ${sizeName(bytes)}`, kernel, bytes, rest);

/** The small messages of a fresh job, with as many calls as the usual MPI benchmarks time. */
const firstSmallMessages = (setUp) => [
  pingPong(setUp, 8, { iterations: 10_000 }),
  messageRate(setUp, { iterations: 1000 }),
  collective(setUp, "allreduce", 8, { iterations: 5000 }),
  halo(setUp, { iterations: 2000 }),
];

const smallMessages = (setUp) => [
  pingPong(setUp, 8),
  pingPong(setUp, KiB),
  messageRate(setUp),
  mpiRow(setUp, "barrier", "barrier", 0),
  collective(setUp, "allreduce", 8),
  halo(setUp),
];

const { twoThreads, twoFreshThreads, eightThreads, startUp, service, progression } = setUps;
const { cProgram, freshCProgram } = setUps;
const OVER_TCP = ["Open MPI 4", "Open MPI 5"];

export const cases = [
  ...firstSmallMessages(twoFreshThreads),
  pingPong(twoFreshThreads, 64 * KiB, { iterations: 500 }),
  usedData(twoFreshThreads, 4 * MiB, { iterations: 50 }),
  ...[0, 16].map((offset) => alltoall(twoFreshThreads, offset, { iterations: 100 })),

  ...smallMessages(twoThreads),
  pingPong(twoThreads, 64 * KiB),
  usedData(twoThreads, 64 * KiB),
  pingPong(twoThreads, 4 * MiB),
  usedData(twoThreads, 4 * MiB),
  collective(twoThreads, "allreduce", 4 * MiB),
  collective(twoThreads, "bcast", MiB),
  ...[0, 8, 16].map((offset) => alltoall(twoThreads, offset)),
  mpiRow(twoThreads, "column of 1,024 doubles", "column", 8 * KiB),
  lockedPut(8),
  lockedPut(MiB),
  // The C MPIs take seconds for one such write.
  collectiveWrite("doubles", "write-doubles", 1),
  collectiveWrite("8 KiB rows", "write-rows", 7),
  row(twoThreads, "small object", "object", 0, {
    contenders: [US, "mpi4py", "postMessage"],
    against: ["mpi4py"],
    warmUp: 100,
  }),
  row(twoThreads, "awaited ping-pong 8 B", "awaited", 8, {
    contenders: [US, "postMessage"],
    against: ["postMessage"],
  }),
  row(twoThreads, "CPU of a rank blocked for 2 s", "blocked", 0, {
    contenders: [US, ...C_PEERS],
    against: [],
    unit: "percent",
    iterations: 2,
    rounds: 1,
  }),
  row(twoThreads, "heap per small send and recv", "allocation", 8, {
    contenders: [US],
    against: [],
    unit: "bytes",
    iterations: 1000,
  }),

  ...[
    [8, 50_000],
    [4 * MiB, 500],
  ].map(([bytes, iterations]) =>
    pingPong(setUps.fabric, bytes, { against: ["fi_pingpong"], iterations, rounds: 5 }),
  ),

  ...firstSmallMessages(setUps.twoFreshProcesses),
  ...smallMessages(setUps.twoProcesses),
  pingPong(setUps.twoProcesses, 4 * MiB),
  ...[8, 4 * MiB].map((bytes) => collective(setUps.withoutAddon, "allreduce", bytes)),
  pingPong(setUps.withoutAddon, 8, { contenders: [US, ...C_PEERS] }),
  pingPong(setUps.parentAndChild, 8, {
    against: ["one world, processes", "one world, threads"],
  }),
  // A child is a process, and only threads can share the copy of a large message.
  pingPong(setUps.parentAndChild, 4 * MiB, { against: ["one world, processes"] }),
  pingPong(setUps.loopbackTcp, 8, { against: OVER_TCP }),
  pingPong(setUps.loopbackTcp, 4 * MiB, { against: OVER_TCP }),

  ...[
    row(freshCProgram, "MPI_Init", "init", 0, { iterations: 1, pooled: true }),
    ...firstSmallMessages(freshCProgram),
    usedData(freshCProgram, 4 * MiB, { iterations: 50 }),
    ...smallMessages(cProgram),
    ...[64 * KiB, 4 * MiB].map((bytes) => pingPong(cProgram, bytes)),
    usedData(cProgram, 4 * MiB),
    collective(cProgram, "allreduce", 4 * MiB),
    row(cProgram, "column of 1,024 doubles", "column", 8 * KiB),
    row(cProgram, "lock, put 8 B, unlock", "put", 8),
  ].map((entry) => ({ ...entry, contenders: [US, "MPICH 4"], against: ["MPICH 4"] })),

  // Both sizes are measured after a second of warm-up.
  ...[8, 4 * MiB].map((bytes) =>
    collective(eightThreads, "allreduce", bytes, { rounds: 11, warmUp: 50 }),
  ),

  ...[128, 512].map((side) =>
    row(setUps.wholeProgram, `${side} x ${side} unknowns`, `${side}`, 0, {
      iterations: 1,
      rounds: 5,
    }),
  ),

  ...[32, 256, 2048].map((side) =>
    row(setUps.heat, `one step of ${side} x ${side}`, "heat", 8 * side * side, { rounds: 11 }),
  ),

  ...[
    ["JavaScript, start to end", "empty.js", {}],
    ["TypeScript, start to end", "empty.ts", { contenders: [US, "bare workers"] }],
    [
      "memory per rank",
      "memory.js",
      { unit: "bytes", against: [], contenders: [US, "bare workers"] },
    ],
  ].map(([name, kernel, rest]) =>
    row(startUp, name, kernel, 0, { against: ["bare workers"], iterations: 1, rounds: 5, ...rest }),
  ),

  ...[
    ["start-up time", "empty.js", "seconds"],
    ["memory", "memory.js", "bytes"],
  ].flatMap(([name, kernel, unit]) =>
    [8, 16, 32, 64].map((ranks) =>
      row(setUps.manyRanks, `${name} per rank, ${ranks} ranks`, kernel, 0, {
        against: ["bare workers"],
        unit,
        ranks,
        iterations: 1,
        rounds: 3,
      }),
    ),
  ),

  ...[
    ["pending receives", "pending"],
    ["unexpected messages", "unexpected"],
  ].flatMap(([queued, queue]) =>
    ["ascending", "reversed", "shuffled"].flatMap((order) =>
      [10_000, 100_000].map((count) => {
        const name = `${count.toLocaleString("en-US")} ${queued}, tags ${order}`;
        const rest = { against: [], iterations: count, rounds: 5 };
        return row(setUps.matching, name, `${queue}-${order}`, 4, rest);
      }),
    ),
  ),

  row(setUps.tasks, "empty run", "run", 0, { against: ["piscina"] }),
  ...[
    ["map of 100,000 tiny tasks", "tiny"],
    ["map of 1,000 uneven tasks", "uneven"],
  ].map(([name, kernel]) =>
    row(setUps.tasks, name, kernel, 0, { against: ["piscina"], iterations: 1, rounds: 3 }),
  ),

  row(service, "empty call", "empty", 0, { against: ["piscina"] }),
  row(service, "CG solve, 1,024 unknowns", "solve", 8 * KiB, { against: ["piscina"] }),
  row(service, "CG solve, 16,384 unknowns", "solve", 128 * KiB, { against: ["piscina"] }),

  pingPong(setUps.profiling, 8, { against: ["without"] }),

  pingPong(progression, 8, { against: ["without"] }),
  row(progression, "wait for 64 MiB after computing", "overlap", 64 * MiB, {
    against: ["without"],
    iterations: 1,
    rounds: 5,
  }),
];

/** Ping-pong at every power of two, to show any jump in time where the protocol changes. */
export const sweep = [0, ...Array.from({ length: 27 }, (_, power) => 2 ** power)].map((bytes) =>
  pingPong(twoThreads, bytes, { pooled: true }),
);
