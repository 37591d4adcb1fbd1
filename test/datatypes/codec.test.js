import { isDeepStrictEqual } from "node:util";
import test from "ava";
import fc from "fast-check";
import { decode, encode } from "#source/datatypes/codec.js";

/**
 * Encodes and decodes a value. It decodes from a longer buffer and then overwrites that buffer, as
 * the next message would.
 */
function roundTrip(value) {
  const encoded = encode(value);
  const received = new Uint8Array(encoded.length + 9);
  received.set(encoded);
  const result = decode(received, encoded.length);
  received.fill(0xff);
  decode(encode("x".repeat(250)));
  return result;
}

test("random values come back equal", (t) => {
  const anything = fc.anything({
    withBigInt: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withSparseArray: true,
    withBoxedValues: true,
    stringUnit: "binary",
    maxDepth: 3,
  });
  const property = fc.property(anything, (value) => isDeepStrictEqual(roundTrip(value), value));
  t.notThrows(() => fc.assert(property, { seed: 3, numRuns: 700 }));
});

test("values that MessagePack alone would change come back exactly", (t) => {
  const keyed = (key) => JSON.parse(`{${JSON.stringify(key)}: {"a": 1}, "b": 2}`);
  const keys = ["__proto__", "__keys__", "constructor", "hasOwnProperty", "toJSON", "\ud800", "7"];
  const values = [
    -0,
    [1, -0],
    undefined,
    { gone: undefined },
    NaN,
    2n ** 200n,
    -(2n ** 63n) - 1n,
    2 ** 53,
    "\ud800 alone",
    `\ufeff${"mark".repeat(40)}`,
    Object.assign([], { 3: 1 }),
    new Date(-1.5e12),
    /a+/giu,
    new Map([[{ key: 1 }, new Set([1n])]]),
    Buffer.from("bytes"),
    Uint8Array.of(1),
    new ArrayBuffer(3),
    new DataView(new ArrayBuffer(2)),
    Float64Array.of(1, 2, 3).subarray(1),
    [-0, Buffer.from("a"), Float32Array.of(1)],
    Object.fromEntries(Array.from({ length: 70_000 }, (_, i) => [`k${i}`, i])),
    ...keys.map(keyed),
    ...keys.map((key) => Array.from({ length: 20 }, () => keyed(key))),
    Array.from({ length: 300 }, (_, i) => ({ [`shape${i % 150}`]: { [`inner${i}`]: i }, i })),
  ];
  for (const [i, value] of values.entries()) {
    t.true(isDeepStrictEqual(roundTrip(value), value), `value ${i}`);
  }
  const error = roundTrip(new RangeError("far", { cause: 1 }));
  t.deepEqual([error.constructor, error.message, error.cause], [RangeError, "far", 1]);
  t.regex(error.stack, /codec\.test\.js/);
});

test("shared references and cycles keep their shape", (t) => {
  const shared = {};
  const value = { padding: Array.from({ length: 40 }, () => []), a: shared, b: shared };
  t.true(((copy) => copy.a === copy.b)(roundTrip(value)));
  shared.back = value;
  t.true(((copy) => copy.a.back === copy)(roundTrip(value)));
});

test("a class instance arrives as a plain object, without consulting toJSON", (t) => {
  class Point {
    x = 1;
    toJSON() {
      return "point";
    }
  }
  t.deepEqual(roundTrip([new Point()]), [{ x: 1 }]);
});

test("values of very different sizes can be encoded one after another", (t) => {
  for (const length of [10, 250, 251, 256, 33_000, 70_000, 5_000_000, 3]) {
    const value = { text: "é".repeat(length >> 1), bytes: Buffer.alloc(length, 7) };
    t.true(isDeepStrictEqual(roundTrip(value), value));
    t.is(roundTrip("a".repeat(length)), "a".repeat(length));
  }
});

test("a getter may encode a value of its own", (t) => {
  const value = {
    before: "kept",
    get inner() {
      return roundTrip({ other: 1 });
    },
  };
  t.deepEqual(roundTrip(value), { before: "kept", inner: { other: 1 } });
});

test("a value that cannot be serialized, or bytes that are no value, are refused", (t) => {
  let deep = [];
  for (let i = 0; i < 100_000; i++) deep = [deep];
  const values = [
    () => 1,
    { f() {} },
    [Symbol()],
    Promise.resolve(),
    new WeakMap(),
    new SharedArrayBuffer(8),
    deep,
  ];
  for (const value of values) t.throws(() => encode(value), { code: "MPI_ERR_TYPE" });
  for (const bytes of [[], [9, 9], [1, 0x92, 1], [3, 1, 2]]) {
    t.throws(() => decode(Uint8Array.from(bytes)), {
      code: "MPI_ERR_TYPE",
      message: /not a value/,
    });
  }
  t.deepEqual(roundTrip({ still: "works" }), { still: "works" });
});

test("a deep value of every kind of container arrives, up to the limit of depth", (t) => {
  const wrappers = [
    [(inner) => ({ inner }), (outer) => outer.inner],
    [(inner) => Object.assign([], { 2: inner }), (outer) => !(0 in outer) && outer[2]],
    [(inner) => new Map([[inner, 1]]), (outer) => [...outer.keys()][0]],
    [(inner) => new Set([inner]), (outer) => [...outer][0]],
    [(inner) => ({ ["__proto__"]: inner }), (outer) => Object.values(outer)[0]],
    [(inner) => Object.assign(new (class {})(), { inner }), (outer) => outer.inner],
  ];
  const leaves = [-0, "\ud800", new Date(5), Buffer.from("a"), 2n ** 70n, /a/g];
  const core = { leaves };
  let value = core;
  const depth = 65_534;
  for (let level = 0; level < depth; level++) value = wrappers[level % 6][0](value);
  core.root = value;
  const copy = roundTrip(value);
  let inner = copy;
  for (let level = depth - 1; level >= 0; level--) inner = wrappers[level % 6][1](inner);
  t.true(inner.root === copy);
  t.deepEqual(inner.leaves, leaves);
  t.throws(() => encode([value]), { code: "MPI_ERR_TYPE", message: /more than 65536 levels deep/ });
});

test("an error that is its own cause arrives", (t) => {
  const error = new RangeError("again", { cause: 0 });
  error.cause = { error };
  const copy = roundTrip(error);
  t.deepEqual([copy.constructor, copy.message, copy.stack], [RangeError, "again", error.stack]);
  t.true(copy.cause.error === copy);
  t.deepEqual(Object.keys(copy), []);
});

test("a value that no rank could read is refused without being encoded", (t) => {
  const arrays = Array.from({ length: 5 }, () => new Uint8Array(2 ** 30));
  const text = "x".repeat(2 ** 20);
  const before = process.resourceUsage().maxRSS;
  for (const value of [arrays, [-0, new Map(arrays.entries())], Array(5000).fill(text)]) {
    t.throws(() => encode(value), { code: "MPI_ERR_TYPE", message: /size limit is 4 GiB/ });
  }
  t.true(process.resourceUsage().maxRSS - before < 256 * 1024);
  const module = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
  t.throws(() => encode({ module }), { code: "MPI_ERR_TYPE", message: /WebAssembly/ });
});
