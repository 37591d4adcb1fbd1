/** Committing, freeing, describing and packing datatypes. */
import { MpiError } from "../../../datatypes/errors.js";
import {
  pack,
  type PackOptions,
  packSize,
  type Representation,
  unpack,
} from "../../../datatypes/packing.js";
import { input, output } from "../buffers.js";
import { LONGEST } from "../constants.js";
import * as K from "../kinds.js";
import { bytesAt, type Integers } from "../memory.js";
import { DIRECT, ONLY_C, routine } from "../routine.js";
import type { Text } from "../texts.js";
import { type Contents, type TypeEntry, types } from "../types.js";
import { setCount } from "./statuses.js";

const DATATYPE = { datatype: K.TYPE };
const BYTES_OUT = K.declared(K.AINT_OUT, K.AINT_OUT.c, "MPI_Count *$");
const BYTES = K.declared(K.AINT, K.AINT.c, "MPI_Count $");
const OLD_BYTES_OUT = K.oldAddresses(K.INT_OUT, "MPI_Aint *$");

/** The contents of a type, for a routine that cannot report large counts. */
function smallContents({ contents }: TypeEntry): Contents {
  if (contents.largeCounts === undefined) return contents;
  throw new MpiError(
    "MPI_ERR_TYPE",
    "the datatype was made with large counts: use the form with _c",
  );
}

function writeList(list: readonly number[] = [], room: number, target: Integers): void {
  if (list.length > room)
    throw new MpiError(
      "MPI_ERR_ARG",
      `an array has room for ${room} values, and needs ${list.length}`,
    );
  target.write(list);
}

const CONTENTS = {
  array_of_integers: K.INTS_OUT,
  array_of_addresses: K.declared(K.AINTS, "MPI_Aint $[]"),
};
const PARTS = { array_of_datatypes: K.declared(K.INTS, "MPI_Datatype $[]") };

function writeContents(
  contents: Contents,
  a: Record<`max_${"integers" | "addresses" | "datatypes"}`, number> &
    Record<keyof typeof CONTENTS | keyof typeof PARTS, Integers>,
): void {
  const { integers, addresses, types: parts = [] } = contents;
  if (integers === undefined && contents.types === undefined)
    throw new MpiError("MPI_ERR_TYPE", "a named datatype has no contents");
  writeList(integers, a.max_integers, a.array_of_integers);
  writeList(addresses, a.max_addresses, a.array_of_addresses);
  writeList(
    parts.map(({ handle }) => handle),
    a.max_datatypes,
    a.array_of_datatypes,
  );
  for (const part of parts) part.reference();
}

const external = (datarep: Text): PackOptions => ({
  representation: datarep.get() as Representation,
});
const DATAREP = { datarep: K.STRING };
const PACKED = { inbuf: K.SEND_BUFFER, incount: K.COUNT, datatype: K.DATATYPE, outbuf: K.BUFFER };
const UNPACKED = { outbuf: K.BUFFER, outcount: K.COUNT, datatype: K.DATATYPE };

function packedAt(address: number, bytes: number): Uint8Array {
  if (bytes < 0) throw new MpiError("MPI_ERR_ARG", `the packed buffer's size cannot be ${bytes}`);
  return bytesAt(address, bytes);
}

function packInto(
  a: Record<keyof typeof PACKED | "outsize", number> & { position: Integers },
  options?: PackOptions,
): void {
  const data = input(a.inbuf, a.incount, a.datatype);
  a.position.set(pack(data, packedAt(a.outbuf, a.outsize), a.position.get(), options));
}

function unpackFrom(
  a: Record<keyof typeof UNPACKED | "inbuf" | "insize", number> & { position: Integers },
  options?: PackOptions,
): void {
  const data = output(a.outbuf, a.outcount, a.datatype);
  a.position.set(unpack(packedAt(a.inbuf, a.insize), data, a.position.get(), options));
}

export const DATATYPE_QUERIES = [
  routine("Type_commit", { datatype: K.TYPE_OUT }, (a) => {
    const entry = types.get(a.datatype.get());
    entry.type.commit();
    entry.isCommitted = true;
  }),
  routine("Type_free", { datatype: K.TYPE_OUT }, (a) => {
    types.get(a.datatype.get()).free();
    a.datatype.set(types.nullHandle);
  }),
  routine(
    "Type_size",
    { ...DATATYPE, size: K.COUNT_OUT },
    (a) => setCount(a.size, a.datatype.type.size),
    DIRECT,
  ),
  routine("Type_size_x", { ...DATATYPE, size: K.LARGE_OUT }, (a) =>
    a.size.set(a.datatype.type.size),
  ),
  ...(
    [
      ["", BYTES_OUT],
      ["_x", K.LARGE_OUT],
    ] as const
  ).flatMap(([suffix, out]) => [
    routine(`Type_get_extent${suffix}`, { ...DATATYPE, lb: out, extent: out }, (a) => {
      a.lb.set(a.datatype.type.lowerBound);
      a.extent.set(a.datatype.type.extent);
    }),
    routine(
      `Type_get_true_extent${suffix}`,
      { ...DATATYPE, true_lb: out, true_extent: out },
      (a) => {
        a.true_lb.set(a.datatype.type.trueLowerBound);
        a.true_extent.set(a.datatype.type.trueExtent);
      },
    ),
  ]),
  routine("Type_extent", { ...DATATYPE, extent: OLD_BYTES_OUT }, (a) =>
    a.extent.set(a.datatype.type.extent),
  ),
  routine("Type_lb", { ...DATATYPE, displacement: OLD_BYTES_OUT }, (a) =>
    a.displacement.set(a.datatype.type.lowerBound),
  ),
  routine("Type_ub", { ...DATATYPE, displacement: OLD_BYTES_OUT }, (a) =>
    a.displacement.set(a.datatype.type.layout.upperBound),
  ),
  routine(
    "Type_get_name",
    { datatype: K.orNull(K.TYPE, types.nullHandle), type_name: K.STRING_OUT, resultlen: K.INT_OUT },
    (a) =>
      a.resultlen.set(
        a.type_name.set(a.datatype?.name ?? "MPI_DATATYPE_NULL", LONGEST.OBJECT_NAME),
      ),
  ),
  routine("Type_set_name", { ...DATATYPE, type_name: K.STRING }, ({ datatype, type_name }) => {
    datatype.name = type_name.label();
    if (!datatype.isPredefined) datatype.type.name = datatype.name;
  }),

  routine(
    "Type_get_envelope",
    {
      ...DATATYPE,
      num_integers: K.INT_OUT,
      num_addresses: K.INT_OUT,
      num_datatypes: K.INT_OUT,
      combiner: K.INT_OUT,
    },
    (a) => writeEnvelope(smallContents(a.datatype), a),
  ),
  routine(
    "Type_get_envelope_c",
    {
      ...DATATYPE,
      num_integers: K.LARGE_OUT,
      num_addresses: K.LARGE_OUT,
      num_large_counts: K.LARGE_OUT,
      num_datatypes: K.LARGE_OUT,
      combiner: K.INT_OUT,
    },
    (a) => {
      writeEnvelope(a.datatype.contents, a);
      a.num_large_counts.set(a.datatype.contents.largeCounts?.length ?? 0);
    },
    ONLY_C,
  ),
  routine(
    "Type_get_contents",
    {
      ...DATATYPE,
      max_integers: K.INT,
      max_addresses: K.INT,
      max_datatypes: K.INT,
      ...CONTENTS,
      ...PARTS,
    },
    (a) => writeContents(smallContents(a.datatype), a),
  ),
  routine(
    "Type_get_contents_c",
    {
      ...DATATYPE,
      max_integers: K.LARGE,
      max_addresses: K.LARGE,
      max_large_counts: K.LARGE,
      max_datatypes: K.LARGE,
      ...CONTENTS,
      array_of_large_counts: K.declared(K.AINTS, "MPI_Count $[]"),
      ...PARTS,
    },
    (a) => {
      writeList(a.datatype.contents.largeCounts, a.max_large_counts, a.array_of_large_counts);
      writeContents(a.datatype.contents, a);
    },
    ONLY_C,
  ),

  routine("Pack", { ...PACKED, outsize: K.COUNT, position: K.COUNT_OUT, comm: K.COMM }, (a) =>
    packInto(a),
  ),
  routine(
    "Unpack",
    { inbuf: K.SEND_BUFFER, insize: K.COUNT, position: K.COUNT_OUT, ...UNPACKED, comm: K.COMM },
    (a) => unpackFrom(a),
  ),
  routine("Pack_size", { incount: K.COUNT, ...DATATYPE, comm: K.COMM, size: K.COUNT_OUT }, (a) =>
    setCount(a.size, packSize(a.datatype.type, a.incount)),
  ),
  routine("Pack_external", { ...DATAREP, ...PACKED, outsize: BYTES, position: BYTES_OUT }, (a) =>
    packInto(a, external(a.datarep)),
  ),
  routine(
    "Unpack_external",
    { ...DATAREP, inbuf: K.SEND_BUFFER, insize: BYTES, position: BYTES_OUT, ...UNPACKED },
    (a) => unpackFrom(a, external(a.datarep)),
  ),
  routine(
    "Pack_external_size",
    { ...DATAREP, incount: K.COUNT, ...DATATYPE, size: BYTES_OUT },
    (a) => a.size.set(packSize(a.datatype.type, a.incount, external(a.datarep))),
  ),
];

function writeEnvelope(
  contents: Contents,
  a: Record<`num_${"integers" | "addresses" | "datatypes"}` | "combiner", Integers>,
): void {
  a.num_integers.set(contents.integers?.length ?? 0);
  a.num_addresses.set(contents.addresses?.length ?? 0);
  a.num_datatypes.set(contents.types?.length ?? 0);
  a.combiner.set(contents.combiner);
}
