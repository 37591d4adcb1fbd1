/**
 * The hints that the standard defines for communicators and windows. Each is a promise by the
 * program, which the library records and reports back. None changes how a call is carried out.
 */
import { MpiError, quote } from "../datatypes/errors.js";
import { Info, type InfoLike, MEMORY_KINDS } from "./info.js";

/** The hints that a program has set on an object, by key. */
export type GivenHints = Readonly<Record<string, string>>;

/** A hint's default if it has one, its valid values, and their description for an error. */
type Rule = readonly [initial: string | undefined, valid: RegExp, expected: string];

/** The hints that one kind of object accepts, by key. */
export type HintRules = Readonly<Record<string, Rule>>;

const FLAG: Rule = ["false", /^(true|false)$/, '"true" or "false"'];
const ASSERTED_KINDS: Rule = [undefined, /^[\w:,]*$/, "a list of memory kinds"];

/** The hints of a communicator. */
export const COMM_HINTS: HintRules = {
  mpi_assert_no_any_tag: FLAG,
  mpi_assert_no_any_source: FLAG,
  mpi_assert_exact_length: FLAG,
  mpi_assert_allow_overtaking: FLAG,
  mpi_assert_strict_persistent_collective_ordering: FLAG,
  mpi_assert_memory_alloc_kinds: ASSERTED_KINDS,
  mpi_hw_resource_type: [undefined, /./, "the name of a kind of hardware"],
};

/** The hints of a window. */
export const WINDOW_HINTS: HintRules = {
  no_locks: FLAG,
  accumulate_ordering: [
    "rar,raw,war,waw",
    /^(none|[rw]a[rw](, *[rw]a[rw])*)$/,
    '"none" or a list of rar, raw, war and waw',
  ],
  accumulate_ops: ["same_op_no_op", /^same_op(_no_op)?$/, '"same_op" or "same_op_no_op"'],
  mpi_accumulate_granularity: ["0", /^\d+$/, "an integer from 0 up"],
  same_size: FLAG,
  same_disp_unit: FLAG,
  alloc_shared_noncontig: FLAG,
  mpi_assert_memory_alloc_kinds: ASSERTED_KINDS,
};

/** Returns the hints of `info` that `rules` knows. Throws if one has an invalid value. */
export function checkHints(rules: HintRules, info: InfoLike | undefined): GivenHints {
  const hints: Record<string, string> = {};
  if (info === undefined) return hints;
  for (const [key, given] of new Info(info)) {
    if (!Object.hasOwn(rules, key)) continue;
    const [, valid, expected] = rules[key];
    if (!valid.test((hints[key] = given.trim())))
      throw new MpiError("MPI_ERR_INFO_VALUE", `${key} must be ${expected}, not ${quote(given)}`);
  }
  return hints;
}

/** The `Info` that a program sees: every hint that has a default or was given. */
export function reportHints(rules: HintRules, given: GivenHints): Info {
  const info = new Info();
  for (const [key, [initial]] of Object.entries(rules)) {
    const value = given[key] ?? initial;
    if (value !== undefined) info.set(key, value);
  }
  return info.set("mpi_memory_alloc_kinds", MEMORY_KINDS);
}
