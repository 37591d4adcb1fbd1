import type { Kind } from "./kinds.js";

/** The parameters of a routine in their order, by the names that the standard gives them. */
export type Signature = Record<string, Kind<unknown>>;

/** What a routine gets for its arguments. */
export type Arguments<Parameters> = {
  [Name in keyof Parameters]: Parameters[Name] extends Kind<infer T> ? T : never;
};

/** How a routine differs from most. */
export interface Traits {
  /** Whether native/libmpi/direct.h has a function of its name, which is tried first. */
  readonly direct?: boolean;
  /** Whether Fortran lacks it. */
  readonly onlyC?: boolean;
  /** Whether mpi.h lacks it, since only programs and libraries that were built for MPICH use it. */
  readonly undeclared?: boolean;
  /** Whether it returns its errors without calling a handler. */
  readonly returnsErrors?: boolean;
}

/** One row of the table from which the C and Fortran interfaces are generated and served. */
export interface Routine extends Traits {
  /** Its name after `MPI_`. `X_` stands for `MPIX_`, and `I_` for `MPII_`. */
  readonly name: string;
  readonly parameters: Signature;
  readonly run: (args: never) => void;
}

/** Defines a routine. `run` carries it out, and throws if it fails. */
export function routine<Parameters extends Signature>(
  name: string,
  parameters: Parameters,
  run: (args: Arguments<Parameters>) => unknown,
  traits?: Traits,
): Routine {
  return { name, parameters, run, ...traits };
}

export const DIRECT: Traits = { direct: true };
export const ONLY_C: Traits = { onlyC: true };
export const UNDECLARED: Traits = { onlyC: true, undeclared: true };
