/** Reads `MPI_DLIB_FLAGS`. */
import { MpiError, quote } from "../../../datatypes/errors.js";

/** What diagnostics do. */
export interface DiagnosticFlags {
  signatures: boolean;
  /** Errors and findings are thrown, for handlers to see. Otherwise they end the job. */
  throws: boolean;
  guardsHandles: boolean;
  checksBuffers: boolean;
  warnsOfShortMessages: boolean;
  dump?: { prefix: string; formatted: boolean };
  /** The most runs of one basic type that are kept of a datatype's signature. */
  signatureRuns: number;
}

const SWITCHES = new Map<string, Partial<DiagnosticFlags>>([
  ["ns", { signatures: false }],
  ["h", { throws: true }],
  ["strict", { guardsHandles: true }],
  ["nmsg", { checksBuffers: false }],
  ["nwarn", { warnsOfShortMessages: false }],
]);

function effectOf(word: string): Partial<DiagnosticFlags> {
  const dump = /^dump(f?):(.+)$/.exec(word);
  if (dump) return { dump: { prefix: dump[2], formatted: dump[1] === "f" } };
  if (/^x[1-9]\d{0,5}$/.test(word)) return { signatureRuns: Number(word.slice(1)) };
  if (SWITCHES.has(word)) return SWITCHES.get(word)!;
  const known = `${[...SWITCHES.keys()].join(", ")}, dump:prefix, dumpf:prefix and x1 to x999999`;
  throw new MpiError("MPI_ERR_ARG", `${quote(word)} in MPI_DLIB_FLAGS is none of ${known}`);
}

/** Throws `MPI_ERR_ARG` for a flag that it does not know. */
export function readDiagnosticFlags(text: string): DiagnosticFlags {
  const defaults: DiagnosticFlags = {
    signatures: true,
    throws: false,
    guardsHandles: false,
    checksBuffers: true,
    warnsOfShortMessages: true,
    signatureRuns: 1000,
  };
  const words = text.split(",").map((word) => word.trim());
  return Object.assign(defaults, ...words.filter(Boolean).map(effectOf));
}
