import test from "ava";
import fc from "fast-check";
import * as mpi from "actor-mpi";
import { convertFloat, EXTENDED, HALF, QUAD } from "#source/datatypes/float-formats.js";
import { addon } from "#source/native/addon.js";
import { scratchFile } from "../support/files.js";
import { onRanks } from "../support/ranks.js";

const { BFLOAT16, FLOAT128, FLOAT16, LONG_DOUBLE, MAX, MIN, PROD, SUM, WCHAR } = mpi;
const EXTERNAL = { representation: "external32" };
const DOUBLE = { exponentBits: 11, fractionBits: 52, leadingBits: 0 };
const SINGLE = { exponentBits: 8, fractionBits: 23, leadingBits: 0 };
const withAddon = addon ? test : test.skip;

const bitsOf = (number) => new BigUint64Array(Float64Array.of(number).buffer)[0];
const numberOf = (bits) => new Float64Array(BigUint64Array.of(bits).buffer)[0];
const hex = (bytes) => Buffer.from(bytes).toString("hex");

/** Numbers as items of `FLOAT128`, `LONG_DOUBLE` or their complex forms. A bigint is a number's bits. */
function wide(type, ...numbers) {
  const quads = numbers.map((each) =>
    typeof each === "bigint" ? each : convertFloat(bitsOf(each), DOUBLE, QUAD),
  );
  const packed = Buffer.from(
    quads.map((bits) => bits.toString(16).padStart(32, "0")).join(""),
    "hex",
  );
  const count = packed.length / mpi.packSize(type, 1, EXTERNAL);
  const items = { data: new Uint8Array(count * type.extent), type };
  mpi.unpack(packed, items, 0, EXTERNAL);
  return items;
}

test("conversions round as the processor does, and widening loses nothing", (t) => {
  const options = { seed: 17, numRuns: 3000 };
  const nearSingles = fc.tuple(fc.float({ noNaN: true }), fc.integer({ min: -9, max: 9 }));
  const doubles = fc.oneof(
    fc.double({ noNaN: true }),
    nearSingles.map(([single, steps]) => single * (1 + steps * 2 ** -26)),
  );
  const agrees = (number) => {
    const single = BigInt(new Uint32Array(Float32Array.of(number).buffer)[0]);
    const quad = convertFloat(convertFloat(bitsOf(number), DOUBLE, EXTENDED), EXTENDED, QUAD);
    return (
      convertFloat(quad, QUAD, SINGLE) === single &&
      convertFloat(quad, QUAD, DOUBLE) === bitsOf(number)
    );
  };
  t.notThrows(() => fc.assert(fc.property(doubles, agrees), options));
  t.is(convertFloat(bitsOf(-2.5), DOUBLE, EXTENDED), 0xc000_a000_0000_0000_0000n);
  t.is(convertFloat(bitsOf(-2.5), DOUBLE, QUAD), 0xc000_4000n << 96n);
  t.is(numberOf(convertFloat(convertFloat(bitsOf(NaN), DOUBLE, EXTENDED), EXTENDED, DOUBLE)), NaN);
});

withAddon("short floats are reduced with one correct rounding", (t) => {
  const formats = [
    [FLOAT16, HALF],
    [BFLOAT16, { ...SINGLE, fractionBits: 7 }],
  ];
  const models = [
    [SUM, (a, b) => a + b],
    [PROD, (a, b) => a * b],
    [MIN, Math.min],
    [MAX, Math.max],
  ];
  const edges = [
    0, 1, 0x3ff, 0x400, 0x3c00, 0x7bff, 0x7c00, 0x7c01, 0x7f7f, 0x7f80, 0x7fc1,
  ].flatMap((bits) => [bits, bits | 0x8000]);
  const random = fc.sample(fc.tuple(fc.nat(0xffff), fc.nat(0xffff)), {
    seed: 17,
    numRuns: 4000,
    unbiased: true,
  });
  const pairs = [...edges.flatMap((a) => edges.map((b) => [a, b])), ...random];
  for (const [type, format] of formats) {
    const widen = (bits) => numberOf(convertFloat(BigInt(bits), format, DOUBLE));
    const narrow = (number) =>
      Number(convertFloat(Number.isNaN(number) ? 0x7ff8n << 48n : bitsOf(number), DOUBLE, format));
    for (const [op, model] of models) {
      const [left, right] = [0, 1].map((side) => Uint16Array.from(pairs, (pair) => pair[side]));
      mpi.reduceLocal({ data: left, type }, { data: right, type }, op);
      const wrong = pairs.filter(([a, b], at) => right[at] !== narrow(model(widen(a), widen(b))));
      t.deepEqual(wrong, [], `${op.name} of ${type}`);
    }
  }
});

withAddon("wide floats keep the digits that a double would lose", (t) => {
  const reduced = (op, left, right) => (mpi.reduceLocal(left, right, op), right.data);
  const one = 0x3fffn << 112n;
  for (const [type, complex] of [
    [LONG_DOUBLE, mpi.LONG_DOUBLE_COMPLEX],
    [FLOAT128, mpi.COMPLEX256],
  ]) {
    const of = (...numbers) => wide(type, ...numbers);
    t.deepEqual(
      reduced(SUM, of(1, Infinity), of(2 ** -60, -Infinity)),
      of(one | (1n << 52n), NaN).data,
    );
    t.deepEqual(reduced(PROD, of(2 ** 1000), of(2 ** 1000)), of((0x3fffn + 2000n) << 112n).data);
    t.deepEqual(reduced(MIN, of(0, -0, 1, NaN), of(-0, 0, -3, 1)), of(-0, -0, -3, NaN).data);
    t.deepEqual(reduced(MAX, of(0, -0, 1, 1), of(-0, 0, -3, NaN)), of(0, 0, 1, NaN).data);
    t.deepEqual(reduced(PROD, wide(complex, 1, 2), wide(complex, 3, 4)), of(-5, 10).data);
    t.deepEqual(reduced(SUM, wide(complex, 1, 2), wide(complex, 3, 4)), of(4, 6).data);
    const strided = (...numbers) => ({ ...of(...numbers), type: type.vector(2, 1, 2) });
    t.deepEqual(reduced(SUM, strided(1, 2, 3), strided(10, 20, 30)), of(11, 20, 33).data);
  }
  const halves = (...bits) => ({ data: Uint16Array.from(bits), type: mpi.COMPLEX32 });
  t.deepEqual([...reduced(PROD, halves(0x3c00, 0x4000), halves(0x4200, 0x4400))], [0xc500, 0x4900]);
});

(addon ? test.skip : test)("without the addon, arithmetic on them names the cause", (t) => {
  t.throws(() => mpi.reduceLocal(wide(FLOAT128, 1), wide(FLOAT128, 1), SUM), {
    code: "MPI_ERR_OP",
    message: /FLOAT128 needs the addon/,
  });
});

test("MINLOC and MAXLOC order wide values, across the pieces of a long buffer", (t) => {
  const cases = [
    [-2, 1, -1, 0],
    [0, 5, -0, 4],
    [1e300, 2, NaN, 3],
    [3, 1, 2 ** -1070, 2],
  ];
  for (const value of [LONG_DOUBLE, FLOAT128]) {
    const type = mpi.matchPair(value, mpi.INT32);
    const indexed = (side) => {
      const data = Buffer.alloc(2000 * type.extent);
      const values = cases.map((each) => wide(value, each[side]).data);
      for (let item = 0; item < 2000; item++) {
        data.set(values[item % 4], item * type.extent);
        data.writeInt32LE(cases[item % 4][side + 1], item * type.extent + value.size);
      }
      return { data, type };
    };
    for (const [op, winners] of [
      [mpi.MINLOC, [1, 4, 3, 2]],
      [mpi.MAXLOC, [0, 4, 3, 1]],
    ]) {
      const inout = indexed(2);
      mpi.reduceLocal(indexed(0), inout, op);
      const indexAt = (_, item) => inout.data.readInt32LE(item * type.extent + value.size);
      t.deepEqual(Array.from({ length: 2000 }, indexAt), Array(500).fill(winners).flat());
    }
  }
  const inout = wide(mpi.FLOAT128_FLOAT128, 7, 2, 1, 1);
  mpi.reduceLocal(wide(mpi.FLOAT128_FLOAT128, 7, 1, 2, 0), inout, mpi.MINLOC);
  t.deepEqual(inout.data, wide(FLOAT128, 7, 1, 1, 1).data);
});

test("external32 has the standard's sizes for them", (t) => {
  const type = mpi.Datatype.struct([
    { type: WCHAR, count: 2, offset: 0 },
    { type: FLOAT16, offset: 8 },
    { type: LONG_DOUBLE, offset: 16 },
  ]);
  const data = Buffer.alloc(type.extent);
  data.writeUInt32LE(0x41, 0);
  data.writeUInt32LE(0x20ac, 4);
  data.writeUInt16LE(0x3c01, 8);
  data.set(wide(LONG_DOUBLE, -2.5).data, 16);
  const packed = new Uint8Array(mpi.packSize(type, 1, EXTERNAL));
  t.is(mpi.pack({ data, type }, packed, 0, EXTERNAL), 22);
  t.is(hex(packed), `004120ac3c01c0004${"0".repeat(27)}`);
  const back = Buffer.alloc(type.extent);
  t.is(mpi.unpack(packed, { data: back, type }, 0, EXTERNAL), 22);
  t.deepEqual(back, data);
  t.throws(() => mpi.pack({ data: Uint32Array.of(0x1f600), type: WCHAR }, packed, 0, EXTERNAL), {
    code: "MPI_ERR_CONVERSION",
    message: /U\+1F600/,
  });
});

test("types are found by size, by precision and by their pair", (t) => {
  const { matchPair, matchPrecision, matchSize } = mpi;
  t.is(matchSize("real", 16), FLOAT128);
  t.is(matchSize("complex", 4), mpi.COMPLEX32);
  t.is(matchPrecision("real", { precision: 6 }), mpi.FLOAT32);
  t.is(matchPrecision("real", { precision: 6, range: 38 }), mpi.FLOAT64);
  t.is(matchPrecision("complex", { precision: 15 }), mpi.COMPLEX128);
  t.is(matchPrecision("real", { precision: 33 }).size, 16);
  t.deepEqual(
    [2, 3, 4, 5, 9, 10, 18].map((range) => matchPrecision("integer", { range }).size),
    [1, 2, 2, 4, 4, 8, 8],
  );
  t.throws(() => matchPrecision("real", { precision: 34 }), { code: "MPI_ERR_ARG" });
  t.is(matchPair(mpi.FLOAT64, mpi.INT32), mpi.FLOAT64_INT32);
  t.is(matchPair(mpi.INT32, mpi.INT32), mpi.INT32_INT32);
  t.is(matchPair(mpi.INT8, mpi.INT32), null);
  t.deepEqual([mpi.FLOAT128_INT32.size, mpi.FLOAT128_INT32.extent], [20, 32]);
});

test("they pass through messages, files, windows and long reductions", async (t) => {
  const body = (comm, mpi, path, [one, three], reduces) => {
    const type = mpi.LONG_DOUBLE;
    const repeated = (bytes) => Buffer.concat(Array(30_001).fill(bytes));
    const same = (a, b) => Buffer.compare(a, b) === 0;
    const [ones, copy] = [repeated(one), repeated(three)];
    comm.sendrecv({ data: ones, type }, (comm.rank + 1) % 3, { data: copy, type }, mpi.ANY_SOURCE);
    const results = [same(copy, ones)];

    const file = comm.openFile(path, { create: true });
    file.setView({ elementType: mpi.WCHAR, representation: "external32" });
    file.writeAtAll(comm.rank, { data: Uint32Array.of(0x3b1 + comm.rank), type: mpi.WCHAR });
    file.sync();
    const text = new Uint32Array(3);
    file.readAt(0, { data: text, type: mpi.WCHAR });
    results.push(file.size === 6 && String.fromCodePoint(...text) === "αβγ");
    file.close();
    if (!reduces) return results;

    comm.allreduce(mpi.IN_PLACE, { data: copy, type }, mpi.SUM);
    results.push(same(copy, repeated(three)));
    const window = comm.createWindow(new Uint8Array(type.size));
    window.fence();
    for (let rank = 0; rank < 3; rank++) window.accumulate({ data: one, type }, rank, 0, mpi.SUM);
    window.fence();
    window.free();
    return [...results, same(window.data, three)];
  };
  const numbers = [1, 3].map((number) => wide(LONG_DOUBLE, number).data);
  const results = await onRanks(3, body, scratchFile(t), numbers, Boolean(addon));
  t.deepEqual(results.flat(), Array(addon ? 12 : 6).fill(true));
});
