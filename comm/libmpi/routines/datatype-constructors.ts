/** The constructors of datatypes. */
import type { ArrayOrder, Distribution } from "../../../datatypes/array-layouts.js";
import { Datatype } from "../../../datatypes/datatype.js";
import { MpiError } from "../../../datatypes/errors.js";
import { BYTE, INT128, matchPair, matchPrecision } from "../../../datatypes/predefined.js";
import { running } from "../call.js";
import { C, DATATYPES } from "../constants.js";
import * as K from "../kinds.js";
import type { Integers } from "../memory.js";
import { type Routine, routine } from "../routine.js";
import { type Contents, TypeEntry, types } from "../types.js";

const MADE = { oldtype: K.TYPE, newtype: K.TYPE_OUT };
const BYTES = K.declared(K.AINT, K.AINT.c, "MPI_Count $");
const BYTE_DISPLACEMENTS = K.declared(K.AINTS, K.AINTS.c, "const MPI_Count $[]");

/** Gives a type a handle. The form with large counts records its counts and addresses as such. */
function give(
  a: { oldtype: TypeEntry; newtype: Integers },
  type: Datatype,
  combiner: number,
  counts: number[],
  addresses: number[] = [],
  parts = [a.oldtype],
): void {
  const values = running.call.isLarge
    ? { largeCounts: [...counts, ...addresses] }
    : { integers: counts, addresses };
  a.newtype.set(new TypeEntry(type, { combiner, ...values, types: parts }).handle);
}

/** Looks up a constant of C, and throws if it is none of the `choices`. */
export function choose<T>(value: number, what: string, choices: Record<number, T>): T {
  if (value in choices) return choices[value];
  throw new MpiError("MPI_ERR_ARG", `${value} is not ${what}`);
}

const orderOf = (order: number): ArrayOrder =>
  choose(order, "an array order", { [C.ORDER_C]: "C", [C.ORDER_FORTRAN]: "F" } as const);
const DISTRIBUTIONS: Record<number, Distribution> = {
  [C.DISTRIBUTE_BLOCK]: "block",
  [C.DISTRIBUTE_CYCLIC]: "cyclic",
  [C.DISTRIBUTE_NONE]: "none",
};

/** The displacement of an empty block means nothing, and may be too large for the engine. */
const used = (counts: number[], offsets: number[]): number[] =>
  offsets.map((offset, index) => (counts[index] === 0 ? 0 : offset));

/** Makes the type of a part of an array. As in MPICH, the whole array may be empty. */
function unlessEmpty(sizes: number[], make: (sizes: number[]) => Datatype): Datatype {
  if (!sizes.includes(0)) return make(sizes);
  // This checks the other arguments.
  const whole = make(sizes.map((size) => size || 1));
  const empty = BYTE.contiguous(0);
  whole.free();
  return empty;
}

/** A structure whose fields may include `MPI_LB` and `MPI_UB`, which set its bounds. */
function structureOf(counts: number[], offsets: number[], parts: TypeEntry[]): Datatype {
  const fields = parts.map(({ type, handle }, index) => ({
    type,
    handle,
    count: counts[index],
    offset: offsets[index],
  }));
  const [lower, upper] = [DATATYPES.LB, DATATYPES.UB].map(([marker]) =>
    fields
      .filter(({ handle, count }) => handle === marker && count > 0)
      .map(({ offset }) => offset),
  );
  const type = Datatype.struct(fields);
  if (lower.length + upper.length === 0) return type;
  const { marked, lowerBound, upperBound } = type.layout;
  const isEmpty = type.size === 0 && !marked;
  const low = Math.min(
    ...lower,
    ...(marked || lower.length === 0 ? [lowerBound] : []),
    ...(lower.length === 0 ? upper : []),
  );
  const high = Math.max(
    ...upper,
    ...((marked || upper.length === 0) && !isEmpty ? [upperBound] : []),
    ...(upper.length === 0 ? lower : []),
  );
  const resized = type.resized(low, high - low);
  type.free();
  return resized;
}

/** The constructors that take displacements in bytes, under their names of MPI-2 or of MPI-1. */
function inBytes(
  prefix: string,
  count: K.Kind<number>,
  stride: K.Kind<number>,
  lengths: K.Kind<Integers>,
  displacements: K.Kind<Integers>,
  parts: K.Kind<Integers>,
): Routine[] {
  const blocks = { count, array_of_blocklengths: lengths, array_of_displacements: displacements };
  return [
    routine(`${prefix}hvector`, { count, blocklength: count, stride, ...MADE }, (a) =>
      give(
        a,
        a.oldtype.type.hvector(a.count, a.blocklength, a.stride),
        C.COMBINER_HVECTOR,
        [a.count, a.blocklength],
        [a.stride],
      ),
    ),
    routine(`${prefix}hindexed`, { ...blocks, ...MADE }, (a) => {
      const [counts, offsets] = [
        a.array_of_blocklengths.read(a.count),
        a.array_of_displacements.read(a.count),
      ];
      give(
        a,
        a.oldtype.type.hindexed(counts, used(counts, offsets)),
        C.COMBINER_HINDEXED,
        [a.count, ...counts],
        offsets,
      );
    }),
    routine(`${prefix}struct`, { ...blocks, array_of_types: parts, newtype: K.TYPE_OUT }, (a) => {
      const [counts, offsets] = [
        a.array_of_blocklengths.read(a.count),
        a.array_of_displacements.read(a.count),
      ];
      const fields = a.array_of_types.read(a.count).map((handle) => types.get(handle));
      give(
        { ...a, oldtype: fields[0] },
        structureOf(counts, used(counts, offsets), fields),
        C.COMBINER_STRUCT,
        [a.count, ...counts],
        offsets,
        fields,
      );
    }),
  ];
}

/** The decimal exponents that integers reach. */
const enum Range {
  Int64 = 18,
  Int128 = 38,
}

/** The types of `MPI_Type_create_f90_real` and its relatives, and unnamed pairs, by their contents. */
const selected = new Map<string, TypeEntry>();

function select(
  typeClass: "integer" | "real" | "complex",
  contents: Contents,
  precision: number,
  range: number,
): number {
  const key = JSON.stringify(contents);
  if (precision === C.UNDEFINED && range === C.UNDEFINED)
    throw new MpiError("MPI_ERR_ARG", "the precision and the range cannot both be undefined");
  const type =
    typeClass === "integer" && range > Range.Int64 && range <= Range.Int128
      ? INT128
      : matchPrecision(typeClass, { precision: Math.max(precision, 0), range: Math.max(range, 0) });
  if (!selected.has(key)) selected.set(key, new TypeEntry(type, contents).predefine(""));
  return selected.get(key)!.handle;
}

const TYPE_CLASSES = {
  [C.TYPECLASS_INTEGER]: "integer",
  [C.TYPECLASS_REAL]: "real",
  [C.TYPECLASS_COMPLEX]: "complex",
} as const;
const NAMED_PAIRS = [
  ["FLOAT", "INT", "FLOAT_INT"],
  ["DOUBLE", "INT", "DOUBLE_INT"],
  ["LONG", "INT", "LONG_INT"],
  ["INT", "INT", "2INT"],
  ["SHORT", "INT", "SHORT_INT"],
  ["LONG_DOUBLE", "INT", "LONG_DOUBLE_INT"],
  ["INTEGER", "INTEGER", "2INTEGER"],
  ["REAL", "REAL", "2REAL"],
  ["DOUBLE_PRECISION", "DOUBLE_PRECISION", "2DOUBLE_PRECISION"],
] as const;

/** The handle of the type for `MPI_MINLOC` that holds a value and an index, or the null handle. */
function pairOf(value: TypeEntry, index: TypeEntry): number {
  for (const names of NAMED_PAIRS) {
    const [first, second, pair] = names.map((name) => DATATYPES[name][0]);
    if (first === value.handle && second === index.handle) return pair;
  }
  const type = value.isPredefined && index.isPredefined && matchPair(value.type, index.type);
  if (!type) return types.nullHandle;
  const key = `${value.handle} ${index.handle}`;
  const contents = { combiner: C.COMBINER_VALUE_INDEX, types: [value, index] };
  if (!selected.has(key)) selected.set(key, new TypeEntry(type, contents).predefine(""));
  return selected.get(key)!.handle;
}

export const DATATYPE_CONSTRUCTORS = [
  routine("Type_contiguous", { count: K.COUNT, ...MADE }, (a) =>
    give(a, a.oldtype.type.contiguous(a.count), C.COMBINER_CONTIGUOUS, [a.count]),
  ),
  routine("Type_vector", { count: K.COUNT, blocklength: K.COUNT, stride: K.COUNT, ...MADE }, (a) =>
    give(a, a.oldtype.type.vector(a.count, a.blocklength, a.stride), C.COMBINER_VECTOR, [
      a.count,
      a.blocklength,
      a.stride,
    ]),
  ),
  routine(
    "Type_indexed",
    { count: K.COUNT, array_of_blocklengths: K.COUNTS, array_of_displacements: K.COUNTS, ...MADE },
    (a) => {
      const [counts, offsets] = [
        a.array_of_blocklengths.read(a.count),
        a.array_of_displacements.read(a.count),
      ];
      give(a, a.oldtype.type.indexed(counts, offsets), C.COMBINER_INDEXED, [
        a.count,
        ...counts,
        ...offsets,
      ]);
    },
  ),
  routine(
    "Type_create_indexed_block",
    { count: K.COUNT, blocklength: K.COUNT, array_of_displacements: K.COUNTS, ...MADE },
    (a) => {
      const offsets = a.array_of_displacements.read(a.count);
      give(a, a.oldtype.type.indexedBlock(a.blocklength, offsets), C.COMBINER_INDEXED_BLOCK, [
        a.count,
        a.blocklength,
        ...offsets,
      ]);
    },
  ),
  routine(
    "Type_create_hindexed_block",
    { count: K.COUNT, blocklength: K.COUNT, array_of_displacements: BYTE_DISPLACEMENTS, ...MADE },
    (a) => {
      const offsets = a.array_of_displacements.read(a.count);
      give(
        a,
        a.oldtype.type.hindexedBlock(a.blocklength, offsets),
        C.COMBINER_HINDEXED_BLOCK,
        [a.count, a.blocklength],
        offsets,
      );
    },
  ),
  ...inBytes("Type_create_", K.COUNT, BYTES, K.COUNTS, BYTE_DISPLACEMENTS, K.handles("Datatype")),
  ...inBytes(
    "Type_",
    K.INT,
    K.OLD_AINT,
    K.INTS_OUT,
    K.oldAddresses(K.INTS, "MPI_Aint $[]"),
    K.declared(K.INTS, "MPI_Datatype $[]"),
  ),
  routine(
    "Type_create_resized",
    { oldtype: K.TYPE, lb: BYTES, extent: BYTES, newtype: K.TYPE_OUT },
    (a) =>
      give(a, a.oldtype.type.resized(a.lb, a.extent), C.COMBINER_RESIZED, [], [a.lb, a.extent]),
  ),
  routine(
    "Type_create_subarray",
    {
      ndims: K.INT,
      array_of_sizes: K.COUNTS,
      array_of_subsizes: K.COUNTS,
      array_of_starts: K.COUNTS,
      order: K.INT,
      ...MADE,
    },
    (a) => {
      const [sizes, subsizes, starts] = [
        a.array_of_sizes,
        a.array_of_subsizes,
        a.array_of_starts,
      ].map((list) => list.read(a.ndims));
      const order = orderOf(a.order);
      const type = unlessEmpty(sizes, (sizes) =>
        a.oldtype.type.subarray({ sizes, subsizes, starts, order }),
      );
      giveArray(
        a,
        type,
        C.COMBINER_SUBARRAY,
        [a.ndims],
        [...sizes, ...subsizes, ...starts],
        [a.order],
      );
    },
  ),
  routine(
    "Type_create_darray",
    {
      size: K.INT,
      rank: K.INT,
      ndims: K.INT,
      array_of_gsizes: K.COUNTS,
      array_of_distribs: K.INTS,
      array_of_dargs: K.INTS,
      array_of_psizes: K.INTS,
      order: K.INT,
      ...MADE,
    },
    (a) => {
      const [sizes, kinds, blocks, grid] = [
        a.array_of_gsizes,
        a.array_of_distribs,
        a.array_of_dargs,
        a.array_of_psizes,
      ].map((list) => list.read(a.ndims));
      if (grid.reduce((product, each) => product * each, 1) !== a.size)
        throw new MpiError(
          "MPI_ERR_ARG",
          `a grid of ${grid.join(" by ")} does not have ${a.size} ranks`,
        );
      const options = {
        rank: a.rank,
        distributions: kinds.map((kind) => choose(kind, "a distribution", DISTRIBUTIONS)),
        blockSizes: blocks.map((block, index) =>
          block === C.DISTRIBUTE_DFLT_DARG || kinds[index] === C.DISTRIBUTE_NONE ? null : block,
        ),
        grid,
        order: orderOf(a.order),
      };
      const type = unlessEmpty(sizes, (sizes) => a.oldtype.type.darray({ ...options, sizes }));
      giveArray(a, type, C.COMBINER_DARRAY, [a.size, a.rank, a.ndims], sizes, [
        ...kinds,
        ...blocks,
        ...grid,
        a.order,
      ]);
    },
  ),
  routine("Type_dup", MADE, (a) => {
    const giveAttributes = a.oldtype.attributes.copy();
    const entry = new TypeEntry(a.oldtype.type.dup(), {
      combiner: C.COMBINER_DUP,
      types: [a.oldtype],
    });
    entry.isCommitted = a.oldtype.isCommitted;
    giveAttributes(entry.attributes);
    a.newtype.set(entry.handle);
  }),

  routine("Type_create_f90_integer", { r: K.INT, newtype: K.TYPE_OUT }, (a) =>
    a.newtype.set(select("integer", { combiner: C.COMBINER_F90_INTEGER, integers: [a.r] }, 0, a.r)),
  ),
  ...(
    [
      ["real", C.COMBINER_F90_REAL],
      ["complex", C.COMBINER_F90_COMPLEX],
    ] as const
  ).map(([name, combiner]) =>
    routine(`Type_create_f90_${name}`, { p: K.INT, r: K.INT, newtype: K.TYPE_OUT }, (a) =>
      a.newtype.set(select(name, { combiner, integers: [a.p, a.r] }, a.p, a.r)),
    ),
  ),
  routine("Type_match_size", { typeclass: K.INT, size: K.INT, datatype: K.TYPE_OUT }, (a) => {
    const typeClass = choose(a.typeclass, "a class of types", TYPE_CLASSES);
    const name = `${typeClass.toUpperCase()}${a.size}`;
    if (!(name in DATATYPES))
      throw new MpiError("MPI_ERR_ARG", `no ${typeClass} type has ${a.size} bytes`);
    a.datatype.set(DATATYPES[name as "REAL8"][0]);
  }),
  routine(
    "Type_get_value_index",
    { value_type: K.TYPE, index_type: K.TYPE, pair_type: K.TYPE_OUT },
    (a) => a.pair_type.set(pairOf(a.value_type, a.index_type)),
  ),
];

/** Like `give`, for a type whose `counts` lie among integers that are never large. */
function giveArray(
  a: { oldtype: TypeEntry; newtype: Integers },
  type: Datatype,
  combiner: number,
  before: number[],
  counts: number[],
  after: number[],
): void {
  const values = running.call.isLarge
    ? { integers: [...before, ...after], largeCounts: counts }
    : { integers: [...before, ...counts, ...after] };
  a.newtype.set(new TypeEntry(type, { combiner, ...values, types: [a.oldtype] }).handle);
}
