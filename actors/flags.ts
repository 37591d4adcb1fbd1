/** Reads a rank's own variables: the lists `MPI_FLAGS` and `MPI_MT_FLAGS`, and `MPI_TCP_CORECVLIMIT`. */
import { MpiError, quote } from "../datatypes/errors.js";
import { DEFAULT_SETTINGS, type Settings, type ThreadLevel } from "./settings.js";

/** The default settings, changed as the variables ask. */
export interface Flags extends Settings {
  /** The flags that were accepted but change nothing, as `VARIABLE=flag`. */
  withoutEffect: string[];
}

/** Applies a flag, given its pattern's first group. Returns the reason if it refuses the flag. */
type Effect = (flags: Flags, argument: string) => string | void;

const LONGEST_SPIN_MILLISECONDS = 10_000;
const NO_EFFECT: Effect = () => {};
const FOR_MPIRUN: Effect = () => {};

function setSpin(flags: Flags, digits: string): string | void {
  const spin = digits === "" ? LONGEST_SPIN_MILLISECONDS : Number(digits);
  if (spin > LONGEST_SPIN_MILLISECONDS)
    return `spins for more than ${LONGEST_SPIN_MILLISECONDS} ms`;
  flags.spinMilliseconds = spin;
}

function setThreadLevel(level: ThreadLevel): Effect {
  return (flags) => void (flags.threadLevel = level);
}

/**
 * The flags that each variable accepts. They are applied in this order, so that `ct` overrides
 * `sp0`.
 */
const VARIABLES: Record<string, [RegExp, Effect][]> = {
  MPI_FLAGS: [
    [/^y(\d*)$/, setSpin],
    [/^z$/, (flags) => void (flags.zeroBuffering = true)],
    [/^s[ap]?(\d*)$/, (flags, seconds) => void (flags.progressThread = Number(seconds) > 0)],
    [/^f$/, (flags) => void (flags.errorsFatal = true)],
    [/^o$/, (flags) => void (flags.topologyReport = true)],
    [/^(i|\+E2|C|E|Eon|Eoff)$/, NO_EFFECT],
    [/^(D|T|j|egdb)$/, FOR_MPIRUN],
    [/^l$/, (flags) => void (flags.tools = { leaks: true })],
    [
      /^e(dde|xdb|adb|wdb|ladebug)$/,
      () => "names a debugger that cannot debug JavaScript; use -inspect or egdb",
    ],
  ],
  MPI_MT_FLAGS: [
    [/^ct$/, (flags) => void (flags.progressThread = true)],
    [/^single$/, setThreadLevel("single")],
    [/^fun$/, setThreadLevel("funneled")],
    [/^serial$/, setThreadLevel("serialized")],
    [/^mult$/, setThreadLevel("multiple")],
  ],
};

/** Reads the flags in `environment`. Throws `MPI_ERR_ARG` for one that is unknown or refused. */
export function readFlags(environment: Record<string, string | undefined>): Flags {
  const flags: Flags = { ...DEFAULT_SETTINGS, withoutEffect: [] };
  for (const [variable, rules] of Object.entries(VARIABLES)) {
    const words = (environment[variable] ?? "").split(",").map((word) => word.trim());
    for (const word of words.filter(Boolean)) {
      const rule = rules.find(([pattern]) => pattern.test(word));
      const refusal = rule ? rule[1](flags, rule[0].exec(word)![1]) : "is not a known flag";
      if (refusal) throw new MpiError("MPI_ERR_ARG", `${quote(word)} in ${variable} ${refusal}`);
      if (rule![1] === NO_EFFECT) flags.withoutEffect.push(`${variable}=${word}`);
    }
  }
  const limit = environment.MPI_TCP_CORECVLIMIT?.trim() || "0";
  if (!/^\d{1,9}$/.test(limit)) {
    const problem = `MPI_TCP_CORECVLIMIT needs a whole number below 10^9, not ${quote(limit)}`;
    throw new MpiError("MPI_ERR_ARG", problem);
  }
  flags.networkReceiveLimit = Number(limit);
  const diagnostics = environment.MPI_DLIB_FLAGS?.trim();
  if (diagnostics) flags.tools = { ...flags.tools, diagnostics };
  return flags;
}
