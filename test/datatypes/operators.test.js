import test from "ava";
import fc from "fast-check";
import * as mpi from "actor-mpi";
import { loopFor } from "#source/datatypes/kernels.js";
import { ARRAY_CLASSES } from "#source/datatypes/arrays.js";
import { simdKernelFor } from "#source/datatypes/simd-kernels.js";
import { Span } from "#source/datatypes/span.js";
import { addon } from "#source/native/addon.js";

const { FLOAT64, INT32, MAX, MAXLOC, MIN, MINLOC, Op, PROD, SUM, reduceLocal } = mpi;

/**
 * A reference implementation of each operator, in the order of the kernel table. Integers are
 * computed exactly, as BigInts.
 */
const MODELS = {
  SUM: (a, b) => a + b,
  PROD: (a, b) => a * b,
  MIN: (a, b) => (typeof a === "number" ? Math.min(a, b) : a < b ? a : b),
  MAX: (a, b) => (typeof a === "number" ? Math.max(a, b) : a > b ? a : b),
  LAND: (a, b) => BigInt(!!a && !!b),
  LOR: (a, b) => BigInt(!!a || !!b),
  LXOR: (a, b) => BigInt(!a !== !b),
  BAND: (a, b) => a & b,
  BOR: (a, b) => a | b,
  BXOR: (a, b) => a ^ b,
};
const CLASSES = [...new Set(ARRAY_CLASSES)].filter(
  (ArrayClass) => ArrayClass !== Uint8ClampedArray,
);
const isFloat = (ArrayClass) => ArrayClass.name.startsWith("Float");
const operatorsOn = (ArrayClass) => Object.keys(MODELS).slice(0, isFloat(ArrayClass) ? 4 : 10);

/** Words that make zeros of both signs, infinities, NaNs with payloads and extreme integers. */
const word = fc.oneof(
  fc.nat(2 ** 32 - 1),
  { weight: 3, arbitrary: fc.constant(0) },
  {
    weight: 3,
    arbitrary: fc.constantFrom(
      2 ** 31,
      2 ** 31,
      1,
      2 ** 32 - 1,
      0x7ff00000,
      0x7f800000,
      0xfff80000,
    ),
  },
);
const [LEFT, RIGHT] = [1, 2].map(
  (seed) => Uint32Array.from(fc.sample(word, { seed, numRuns: 8002 })).buffer,
);
const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);

function modelled(name, left, right) {
  if (isFloat(left.constructor)) return left.map((a, i) => MODELS[name](a, right[i]));
  return left.map((a, i) => {
    const exact = MODELS[name](BigInt(a), BigInt(right[i]));
    return typeof a === "bigint" ? exact : Number(BigInt.asIntN(32, exact));
  });
}

for (const ArrayClass of CLASSES) {
  test(`every operator on ${ArrayClass.name} matches a model, short, long and misaligned`, (t) => {
    for (const name of operatorsOn(ArrayClass)) {
      for (const length of [0, 1, 95, 96, 1700]) {
        const left = new ArrayClass(LEFT, 0, length);
        const right = new ArrayClass(RIGHT, 0, length);
        const inout = right.slice();
        reduceLocal(left, inout, mpi[name]);
        const expected = modelled(name, left, right);
        t.true(
          inout.every((value, i) => Object.is(value, expected[i])),
          `${name} of ${length}`,
        );

        const type = mpi[ArrayClass.name.replace(/Big|Array/g, "").toUpperCase()];
        const shifted = Buffer.concat([Buffer.alloc(1), bytesOf(right)]);
        reduceLocal(left, { data: shifted, type, offset: 1 }, mpi[name]);
        t.true(shifted.subarray(1).equals(bytesOf(inout)), `${name} of ${length}, misaligned`);
      }
    }
  });
}

for (const [set, setName] of (addon?.instructionSets ?? []).entries()) {
  test(`the ${setName} kernels give the bits of the JavaScript loops`, (t) => {
    for (const ArrayClass of CLASSES) {
      const kind = ARRAY_CLASSES.lastIndexOf(ArrayClass);
      const [left, right] = [new ArrayClass(LEFT), new ArrayClass(RIGHT)];
      for (const [operator, name] of operatorsOn(ArrayClass).entries()) {
        const looped = new ArrayClass(left.length);
        loopFor(kind)(operator, left, 0, right, 0, looped, 0, left.length);
        const native = new Uint8Array(LEFT.slice());
        addon.reduce(operator * 12 + kind, native, 0, right, 0, native, 0, native.length, set);
        t.true(bytesOf(looped).equals(native), `${name} on ${ArrayClass.name}`);
      }
    }
  });
}

test("the WebAssembly kernels give the bits of the JavaScript loops", (t) => {
  let kernels = 0;
  for (const ArrayClass of CLASSES) {
    const kind = ARRAY_CLASSES.lastIndexOf(ArrayClass);
    // Three copies are more than the kernel's memory holds at once, and end in half a vector.
    const [left, right] = [LEFT, RIGHT].map(
      (words) =>
        new ArrayClass(Uint8Array.from(Buffer.concat(Array(3).fill(Buffer.from(words)))).buffer),
    );
    for (const [operator, name] of operatorsOn(ArrayClass).entries()) {
      const kernel = simdKernelFor(operator, kind);
      if (kernel === undefined) continue;
      const [looped, vectorised] = [left.slice(), left.slice()];
      loopFor(kind)(operator, left, 0, right, 0, looped, 0, left.length);
      kernel(...[vectorised, right, vectorised].map((array) => new Span().describe(array)));
      t.true(bytesOf(looped).equals(bytesOf(vectorised)), `${name} on ${ArrayClass.name}`);
      kernels++;
    }
  }
  t.is(kernels, 58);
});

if (addon) {
  test("the addon refuses kernels and runs that reach outside their arrays", (t) => {
    const bytes = new Uint8Array(64);
    const refused = { instanceOf: RangeError };
    t.throws(() => addon.reduce(9, bytes, 8, bytes, 0, bytes, 0, 64), refused);
    t.throws(() => addon.reduce(999, bytes, 0, bytes, 0, bytes, 0, 8), refused);
    for (const stride of [57, -1, NaN, 1e300]) {
      t.throws(() => addon.copyStrided(bytes, 0, stride, bytes, 0, 8, 8, 2), refused);
    }
  });
}

test("complex numbers add and multiply", (t) => {
  for (const [ArrayClass, type] of [
    [Float32Array, mpi.COMPLEX64],
    [Float64Array, mpi.COMPLEX128],
  ]) {
    const many = (real, imaginary) =>
      ArrayClass.from({ length: 4000 }, (_, i) => (i % 2 ? imaginary : real));
    const data = many(3, 4);
    reduceLocal({ data: many(1, 2), type }, { data, type }, PROD);
    t.deepEqual(data, many(-5, 10));
    reduceLocal({ data: many(1, 2), type }, { data, type }, SUM);
    t.deepEqual(data, many(-4, 12));
  }
});

test("MINLOC and MAXLOC take the lower index on a tie, for every pair type", (t) => {
  const setters = {
    INT16: "setInt16",
    INT32: "setInt32",
    INT64: "setBigInt64",
    FLOAT32: "setFloat32",
    FLOAT64: "setFloat64",
  };
  const names = Object.keys(mpi).filter((name) => /^[A-Z]+\d\d_[A-Z]+\d\d$/.test(name));
  t.is(names.length, 7);
  for (const name of names) {
    const [value, index] = name.split("_");
    const type = mpi[name];
    const pairs = (...list) => {
      const data = Buffer.alloc(1500 * type.extent, 0xee);
      const view = new DataView(data.buffer, data.byteOffset);
      for (let i = 0; i < 1500; i++) {
        const [number, place] = list[i % list.length];
        view[setters[value]](i * type.extent, value === "INT64" ? BigInt(number) : number, true);
        view[setters[index]]((i + 0.5) * type.extent, place, true);
      }
      return { data, type };
    };
    const expected = [
      [MINLOC, pairs([-1, 9], [2, 4], [3, 1], [3, 2])],
      [MAXLOC, pairs([2, 0], [5, 0], [3, 1], [3, 2])],
    ];
    for (const [op, result] of expected) {
      const inout = pairs([2, 0], [2, 4], [3, 7], [3, 2]);
      reduceLocal(pairs([-1, 9], [5, 0], [3, 1], [3, 8]), inout, op);
      t.true(inout.data.equals(result.data), `${op.name} on ${name}`);
    }
  }
});

test("a predefined operator works through a derived type and leaves its gaps alone", (t) => {
  const data = new Float64Array(9000).fill(1);
  const input = Float64Array.from({ length: 3000 }, (_, i) => i);
  reduceLocal(input, { data, type: FLOAT64.vector(3000, 1, 3), offset: 1 }, SUM);
  t.true(data.every((value, i) => value === (i % 3 === 1 ? 1 + (i - 1) / 3 : 1)));
});

test("a user operator sees its type's layout, also one that reaches below its origin", (t) => {
  const type = INT32.vector(2, 1, -2);
  const op = Op.create((input, inout, given, count, offset) => {
    t.deepEqual([inout.constructor, given, count], [Int32Array, type, 2]);
    for (const at of [0, -2, 3, 1]) inout[offset + at] += 10 * input[offset + at];
    input.fill(0);
  });
  const [input, inout] = [Int32Array.of(1, 2, 3, 4, 5, 6), Int32Array.of(7, 7, 7, 7, 7, 7)];
  const items = { type, count: 2, offset: 2 };
  reduceLocal({ data: input, ...items }, { data: inout, ...items }, op);
  t.deepEqual([...inout], [17, 7, 37, 47, 7, 67]);
  t.deepEqual([...input], [1, 2, 3, 4, 5, 6]);
  t.deepEqual([op.commutative, SUM.commutative], [false, true]);
});

test("predefined operators combine values", (t) => {
  t.is(SUM.combineValues(2n ** 70n, 1n), 2n ** 70n + 1n);
  t.is(mpi.BOR.combineValues(2 ** 40, 1), 2 ** 40 + 1);
  t.is(mpi.LAND.combineValues(true, false), false);
  t.is(MIN.combineValues("b", "a"), "a");
  t.deepEqual(MAX.combineValues([1, [5]], [2, [3]]), [2, [5]]);
  t.deepEqual(MINLOC.combineValues([1, 4], [1, 2]), [1, 2]);
  t.deepEqual(MAXLOC.combineValues([[1, 0]], [[2, 1]]), [[2, 1]]);
  t.deepEqual(SUM.combineValues(Int32Array.of(1), Int32Array.of(2)), Int32Array.of(3));
  t.throws(() => SUM.combineValues(1, "1"), { code: "MPI_ERR_OP" });
  t.throws(() => SUM.combineValues({}, {}), { code: "MPI_ERR_OP" });
  t.throws(() => SUM.combineValues([1], [1, 2]), { code: "MPI_ERR_COUNT" });
});

test("an operator that does not apply to the type is refused", (t) => {
  const data = new Float64Array(2);
  const mixed = mpi.Datatype.struct([
    { type: FLOAT64, offset: 0 },
    { type: INT32, offset: 8 },
  ]);
  const freed = Op.create(() => {});
  reduceLocal(data, data, freed);
  freed.free();
  const mismatches = [
    [mpi.BAND, FLOAT64],
    [mpi.LOR, FLOAT64],
    [MAX, mpi.COMPLEX128],
    [SUM, mpi.BYTE],
    [SUM, mpi.BOOL],
    [SUM, mpi.PACKED],
    [SUM, mpi.INT32_INT32],
    [MINLOC, INT32],
    [SUM, mixed],
    [mpi.REPLACE, FLOAT64],
    [mpi.NO_OP, FLOAT64],
    [freed, FLOAT64],
    ["SUM", FLOAT64],
  ];
  for (const [op, type] of mismatches) {
    t.throws(() => reduceLocal({ data, type }, { data, type }, op), { code: "MPI_ERR_OP" });
  }
  t.throws(() => reduceLocal(new Float64Array(3), data, SUM), { code: "MPI_ERR_COUNT" });
  t.throws(() => reduceLocal(new Int32Array(4), data, SUM), { code: "MPI_ERR_TYPE" });
  t.throws(() => SUM.free(), { code: "MPI_ERR_OP" });
  t.throws(() => Op.create(), { code: "MPI_ERR_ARG" });
});
