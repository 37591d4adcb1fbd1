import { MpiError, quote } from "../../datatypes/errors.js";
import { Info } from "../info.js";

/** Hints for a file: an `Info`, or an object with the same keys and values. */
export type FileHints = Info | Readonly<Record<string, string>>;

const LARGEST_BUFFER = 2 ** 30;

/** The hints in effect, under the names that the MPI standard and ROMIO give them. */
export interface Hints {
  readonly collective_buffering: boolean;
  readonly cb_buffer_size: number;
  readonly cb_nodes: number;
  readonly ind_rd_buffer_size: number;
  readonly ind_wr_buffer_size: number;
  readonly file_perm?: string;
  readonly shared_pointer_folder?: string;
}

/** The default hints of a file that `ranks` ranks have opened. */
export function defaultHints(ranks: number): Hints {
  return {
    collective_buffering: true,
    cb_buffer_size: 4 * 2 ** 20,
    cb_nodes: Math.min(ranks, 16),
    ind_rd_buffer_size: 2 ** 20,
    ind_wr_buffer_size: 2 ** 19,
  };
}

/**
 * Returns `hints` with the user's `given` hints applied. Unknown keys are ignored. `file_perm` and
 * `shared_pointer_folder` are ignored too, unless the file is `opening`.
 */
export function withHints(
  hints: Hints,
  given: FileHints | undefined,
  ranks: number,
  opening = false,
): Hints {
  const info = new Info(given);
  const matching = (key: keyof Hints, pattern: RegExp, expected: string): string | undefined => {
    // The standard allows spaces around a number or a boolean.
    const value = key === "shared_pointer_folder" ? info.get(key) : info.get(key)?.trim();
    if (value === undefined || pattern.test(value)) return value;
    throw new MpiError("MPI_ERR_INFO_VALUE", `${key} must be ${expected}, not ${quote(value)}`);
  };
  const count = (key: keyof Hints, most: number): number =>
    Math.min(Number(matching(key, /^\+?0*[1-9]\d*$/, "a positive integer") ?? hints[key]), most);
  const buffering = matching("collective_buffering", /^(true|false)$/, '"true" or "false"');
  return {
    ...hints,
    collective_buffering: buffering ? buffering === "true" : hints.collective_buffering,
    cb_buffer_size: count("cb_buffer_size", LARGEST_BUFFER),
    cb_nodes: count("cb_nodes", ranks),
    ind_rd_buffer_size: count("ind_rd_buffer_size", LARGEST_BUFFER),
    ind_wr_buffer_size: count("ind_wr_buffer_size", LARGEST_BUFFER),
    ...(opening && {
      file_perm: matching("file_perm", /^0?[0-7]{3}$/, "three octal digits"),
      shared_pointer_folder: matching("shared_pointer_folder", /^[^\0]+$/, "a path"),
    }),
  };
}

/** The hints that must be equal on all ranks. */
export function collectiveHints({ collective_buffering, cb_buffer_size, cb_nodes }: Hints): object {
  return { collective_buffering, cb_buffer_size, cb_nodes };
}

/** Converts the hints to the `Info` that a user sees. */
export function infoOf(hints: Hints): Info {
  const given = Object.entries(hints).filter(([, value]) => value !== undefined);
  return new Info(given.map(([key, value]) => [key, `${value}`] as const));
}
