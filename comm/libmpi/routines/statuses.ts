/** Reading, setting and converting statuses. */
import { C } from "../constants.js";
import * as K from "../kinds.js";
import type { Integers } from "../memory.js";
import { DIRECT, ONLY_C, routine } from "../routine.js";
import { StatusField } from "../status.js";

/** Stores a count, which is undefined if it is not whole or is too large. */
export function setCount(target: Integers, count: number | undefined): void {
  target.set(count !== undefined && target.holds(count) ? count : C.UNDEFINED);
}

const FORMS = { c: "MPI_Status", f: "MPI_Fint", f08: "MPI_F08_status" };

export const STATUS_ACCESS = [
  routine(
    "Get_count",
    { status: K.STATUS, datatype: K.TYPE, count: K.COUNT_OUT },
    (a) => setCount(a.count, a.status.read().count(a.datatype.type)),
    DIRECT,
  ),
  ...(
    [
      ["", K.COUNT_OUT, K.COUNT],
      ["_x", K.LARGE_OUT, K.LARGE],
    ] as const
  ).flatMap(([suffix, out, given]) => [
    routine(`Get_elements${suffix}`, { status: K.STATUS, datatype: K.TYPE, count: out }, (a) =>
      setCount(a.count, a.status.read().elements(a.datatype.type)),
    ),
    routine(
      `Status_set_elements${suffix}`,
      { status: K.STATUS_INOUT, datatype: K.TYPE, count: given },
      (a) => {
        const status = a.status.read();
        status.setElements(a.datatype.type, a.count);
        a.status.write(status);
      },
    ),
  ]),
  routine("Test_cancelled", { status: K.STATUS, flag: K.FLAG_OUT }, (a) =>
    a.flag.set(a.status.read().cancelled),
  ),
  routine("Status_set_cancelled", { status: K.STATUS_INOUT, flag: K.FLAG }, (a) =>
    a.status.write(Object.assign(a.status.read(), { cancelled: a.flag })),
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
