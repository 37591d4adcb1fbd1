/** Reading, setting and converting statuses. */
import type { Datatype } from "../../../datatypes/datatype.js";
import { MpiError } from "../../../datatypes/errors.js";
import { C } from "../constants.js";
import * as K from "../kinds.js";
import type { Integers } from "../memory.js";
import { DIRECT, ONLY_C, routine } from "../routine.js";
import { StatusField } from "../status.js";

/** Stores a count, which is undefined if it is not whole or is too large. */
export function setCount(target: Integers, count: number | bigint | undefined): void {
  target.set(count !== undefined && target.holds(Number(count)) ? count : C.UNDEFINED);
}

function itemsIn(bytes: bigint, { size }: Datatype): bigint | undefined {
  if (bytes === 0n) return 0n;
  return size > 0 && bytes % BigInt(size) === 0n ? bytes / BigInt(size) : undefined;
}

// The engine counts with numbers, so it gets only the last, incomplete item.
function elementsIn(bytes: bigint, type: Datatype): bigint | undefined {
  if (type.size === 0) return itemsIn(bytes, type);
  const size = BigInt(type.size);
  const rest = type.elementsIn(Number(bytes % size));
  return rest === undefined ? rest : (bytes / size) * BigInt(type.layout.elements) + BigInt(rest);
}

function bytesOfElements(elements: bigint, type: Datatype): bigint {
  const each = BigInt(type.layout.elements || 1);
  const bytes =
    (elements / each) * BigInt(type.size) + BigInt(type.bytesOfElements(Number(elements % each)));
  if (elements >= 0n && bytes < 2n ** 63n) return bytes;
  throw new MpiError("MPI_ERR_COUNT", `a status cannot hold ${elements} elements of ${type}`);
}

const FORMS = { c: "MPI_Status", f: "MPI_Fint", f08: "MPI_F08_status" };

export const STATUS_ACCESS = [
  routine(
    "Get_count",
    { status: K.STATUS, datatype: K.TYPE, count: K.COUNT_OUT },
    (a) => setCount(a.count, itemsIn(a.status.bytes, a.datatype.type)),
    DIRECT,
  ),
  ...(
    [
      ["", K.COUNT_OUT, K.COUNT],
      ["_x", K.LARGE_OUT, K.LARGE],
    ] as const
  ).flatMap(([suffix, out, given]) => [
    routine(`Get_elements${suffix}`, { status: K.STATUS, datatype: K.TYPE, count: out }, (a) =>
      setCount(a.count, elementsIn(a.status.bytes, a.datatype.type)),
    ),
    routine(
      `Status_set_elements${suffix}`,
      { status: K.STATUS_INOUT, datatype: K.TYPE, count: K.exactly(given) },
      (a) => (a.status.bytes = bytesOfElements(a.count, a.datatype.type)),
    ),
  ]),
  routine("Test_cancelled", { status: K.STATUS, flag: K.FLAG_OUT }, (a) =>
    a.flag.set(a.status.cancelled),
  ),
  routine(
    "Status_set_cancelled",
    { status: K.STATUS_INOUT, flag: K.FLAG },
    (a) => (a.status.cancelled = a.flag),
  ),
  ...(
    [
      ["source", StatusField.Source],
      ["tag", StatusField.Tag],
      ["error", StatusField.Error],
    ] as const
  ).flatMap(([name, field]) => [
    routine(`Status_get_${name}`, { status: K.STATUS, value: K.INT_OUT }, (a) =>
      a.value.set(a.status.integers.get(field)),
    ),
    routine(`Status_set_${name}`, { status: K.STATUS_INOUT, value: K.INT }, (a) =>
      a.status.integers.set(a.value, field),
    ),
  ]),
  // All three forms have the same layout.
  ...Object.entries(FORMS).flatMap(([from, source]) =>
    Object.entries(FORMS)
      .filter(([to]) => to !== from)
      .map(([to, target]) =>
        routine(
          `Status_${from}2${to}`,
          {
            from: K.declared(K.STATUS, `const ${source} *$`),
            to: K.declared(K.STATUS, `${target} *$`),
          },
          (a) => a.to.integers.write(a.from.integers.read(StatusField.Count)),
          ONLY_C,
        ),
      ),
  ),
];
