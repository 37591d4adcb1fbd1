import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import test from "ava";
import fc from "fast-check";
import * as mpi from "actor-mpi";
import { Datatype as SourceDatatype } from "#source/datatypes/datatype.js";
import { Memory } from "#source/datatypes/memory.js";
import * as predefined from "#source/datatypes/predefined.js";
import { Span } from "#source/datatypes/span.js";
import { anyType, build, placesOf, typeMap } from "./type-maps.js";

const { BYTE, Datatype, FLOAT64, INT8, INT16, INT32, Keyval, pack, unpack } = mpi;
const source = { ...predefined, Datatype: SourceDatatype };
const pattern = (length) =>
  Uint8Array.from({ length }, (_, i) => (i * 151 + (i >> 8) * 7 + 1) % 256);
const boundsOf = ({ size, lowerBound, extent, trueLowerBound, trueExtent }) => ({
  size,
  lowerBound,
  extent,
  trueLowerBound,
  trueExtent,
});

test("300 types have the bounds and the packing order that Open MPI and MPICH give", (t) => {
  const file = new URL("../fixtures/datatypes.jsonl", import.meta.url);
  const lines = readFileSync(file, "utf8").trim().split("\n");
  t.is(lines.length, 300);
  for (const line of lines) {
    const known = JSON.parse(line);
    const type = build(mpi, known.type);
    t.deepEqual(boundsOf(type), boundsOf(known), line);
    const offset = -Math.min(0, ...known.runsOfTwo.map(([at]) => at));
    const data = pattern(offset + Math.max(0, ...known.runsOfTwo.map(([at, bytes]) => at + bytes)));
    const runs = known.runsOfTwo.map(([at, bytes]) =>
      data.subarray(offset + at, offset + at + bytes),
    );
    const packed = Buffer.alloc(mpi.packSize(type, 2));
    t.is(pack({ data, type, count: 2, offset }, packed), packed.length);
    t.true(packed.equals(Buffer.concat(runs)), line);
  }
});

test("resized bounds pass through contiguous without padding, also when negative", (t) => {
  t.is(INT32.resized(0, 6).contiguous(1).extent, 6);
  t.deepEqual(boundsOf(BYTE.contiguous(4).resized(6, -9).contiguous(3)), {
    size: 12,
    lowerBound: -12,
    extent: 9,
    trueLowerBound: -18,
    trueExtent: 22,
  });
});

test("random types pack, unpack and count like their type map, cut at any bytes", (t) => {
  const property = fc.property(
    anyType,
    fc.nat(3),
    fc.integer({ min: 1, max: 300 }),
    (description, count, piece) => {
      const map = typeMap(description);
      const type = build(source, description);
      t.deepEqual([type.lowerBound, type.extent], [map.lowerBound + 0, map.extent + 0]);
      const { origin, length, places } = placesOf(map, count);
      const data = pattern(length);
      const from = new Span().describe({ data, type, count, offset: origin });
      const to = new Span().describe({ data: new Uint8Array(length), type, count, offset: origin });
      const memory = new Memory(new ArrayBuffer(Math.ceil(places.length / 8) * 8));
      for (let at = 0; at < places.length; at += piece) {
        from.pack(at, Math.min(piece, places.length - at), memory, at);
        to.unpack(at, Math.min(piece, places.length - at), memory, at);
      }
      const expected = new Uint8Array(length);
      for (const place of places) expected[place] = data[place];
      let bytes = 0;
      const counted = [...map.entries, ...map.entries].every(({ size }, i) => {
        bytes += size;
        const cut = size === 1 || type.elementsIn(bytes - 1) === undefined;
        return cut && type.elementsIn(bytes) === i + 1 && type.bytesOfElements(i + 1) === bytes;
      });
      return (
        counted &&
        from.bytes === places.length &&
        places.every((place, i) => memory.u8[i] === data[place]) &&
        isDeepStrictEqual(to.array, expected)
      );
    },
  );
  fc.assert(property, { seed: 1, numRuns: 400 });
});

test("external32 reverses each element of random types, and reads back", (t) => {
  const options = { representation: "external32" };
  const property = fc.property(anyType, (description) => {
    const map = typeMap(description);
    const { origin, length, places } = placesOf(map, 2);
    const items = { type: build(mpi, description), count: 2, offset: origin };
    const data = pattern(length);
    const native = places.map((place) => data[place]);
    const expected = [...map.entries, ...map.entries].flatMap(({ size }) =>
      native.splice(0, size).reverse(),
    );
    const packed = new Uint8Array(3 + places.length);
    const back = new Uint8Array(length);
    pack({ data, ...items }, packed, 3, options);
    t.is(unpack(packed, { data: back, ...items }, 3, options), packed.length);
    return (
      isDeepStrictEqual([...packed.subarray(3)], expected) &&
      places.every((place) => back[place] === data[place])
    );
  });
  fc.assert(property, { seed: 2, numRuns: 150 });
});

test("external32 writes the parts of complex numbers and pairs one by one", (t) => {
  const packed = Buffer.alloc(20);
  const options = { representation: "external32" };
  const pair = Buffer.alloc(16);
  pair.writeDoubleLE(2.5);
  pair.writeInt32LE(7, 8);
  const next = pack({ data: Float32Array.of(1, -2), type: mpi.COMPLEX64 }, packed, 0, options);
  t.is(pack({ data: pair, type: mpi.FLOAT64_INT32 }, packed, next, options), 20);
  t.deepEqual(
    [packed.readFloatBE(0), packed.readFloatBE(4), packed.readDoubleBE(8), packed.readInt32BE(16)],
    [1, -2, 2.5, 7],
  );
});

test("any range of 10^12 blocks is reached without walking or storing them", (t) => {
  const type = source.INT16.vector(1e4, 1, 2).hvector(1e8, 1, 0);
  const data = Int16Array.from({ length: 2e4 }, (_, i) => i);
  const span = new Span().describe({ data, type });
  t.is(span.bytes, 2e12);
  const memory = new Memory(new ArrayBuffer(8));
  span.pack(1e12 - 4, 8, memory, 0);
  t.deepEqual([...memory.i16], [19996, 19998, 0, 2]);
  t.is(type.elementsIn(2e12 - 2), 1e12 - 1);
});

test("a type with gaps nested 20,000 deep has a shallow plan, and packs", (t) => {
  const places = [20_000];
  let type = source.INT8.hindexed([1], places);
  for (let depth = 1; depth <= 20_000; depth++) {
    const field = { type: source.INT8, offset: (depth * 7919) % 40_000 };
    const first = depth % 3 === 0;
    places[first ? "unshift" : "push"](field.offset);
    type = SourceDatatype.struct(
      first ? [field, { type, offset: 0 }] : [{ type, offset: 0 }, field],
    );
  }
  t.true(type.plan.depth < 100);
  const data = pattern(40_000);
  const packed = new Uint8Array(places.length);
  new Span().describe({ data, type }).packInto(0, packed.length, packed, 0);
  t.true(places.every((place, i) => packed[i] === data[place]));
});

test("several ranks on an undistributed dimension get what Open MPI and MPICH give", (t) => {
  const data = Int8Array.from({ length: 16 }, (_, i) => i);
  const options = {
    sizes: [4, 4],
    distributions: ["none", "block"],
    blockSizes: [0, null],
    grid: [2, 2],
  };
  const shares = (order) =>
    [0, 1, 2, 3].map((rank) => {
      const packed = new Int8Array(16);
      const type = INT8.darray({ ...options, rank, order });
      return packed.subarray(0, pack({ data, type }, packed)).join(" ");
    });
  t.deepEqual(shares("C"), ["0 1 4 5", "2 3 6 7", "8 9 12 13", "10 11 14 15"]);
  const halves = ["0 1 2 3 4 5 6 7", "8 9 10 11 12 13 14 15"];
  t.deepEqual(shares("F"), [...halves, ...halves]);
});

test("any range of a span's packed bytes is a span", (t) => {
  const property = fc.property(anyType, fc.nat(), fc.nat(), (description, one, other) => {
    const { origin, length, places } = placesOf(typeMap(description), 3);
    const [from, to] = [one, other].map((each) => each % (places.length + 1)).sort((a, b) => a - b);
    const data = pattern(length);
    const type = build(source, description);
    const whole = new Span().describe({ data, type, count: 3, offset: origin });
    const range = new Span().setRange(whole, from, places.length - from);
    const packed = new Uint8Array(to - from);
    range
      .setRange(range, 0, to - from)
      .clone()
      .copyTo(new Span().describe(packed));
    return range.intact() && packed.every((byte, i) => byte === data[places[from + i]]);
  });
  t.notThrows(() => fc.assert(property, { seed: 4, numRuns: 300 }));
});

test("a mixed type nested 20,000 deep goes to external32 and back", (t) => {
  const widths = [1];
  let type = INT8;
  for (let depth = 1; depth <= 20_000; depth++) {
    const next = depth % 2 ? INT16 : INT32;
    widths.push(next.size);
    type = Datatype.struct([
      { type, offset: 0 },
      { type: next, offset: type.size },
    ]);
  }
  const data = pattern(type.size);
  const [packed, back] = [new Uint8Array(type.size), new Uint8Array(type.size)];
  pack({ data, type }, packed, 0, { representation: "external32" });
  unpack(packed, { data: back, type }, 0, { representation: "external32" });
  let at = 0;
  const reversed = widths.flatMap((width) => [...data.subarray(at, (at += width))].reverse());
  t.true(isDeepStrictEqual([packed, back], [Uint8Array.from(reversed), data]));
});

test("a copy between two layouts with gaps is correct when it takes several pieces", (t) => {
  const data = Float64Array.from({ length: 30_000 }, (_, i) => i);
  const from = new Span().describe({ data, type: source.FLOAT64.vector(10_000, 1, 3) });
  const type = source.FLOAT64.vector(100, 100, -101);
  const to = new Span().describe({ data: new Float64Array(10_100), type, offset: 9999 });
  from.copyTo(to);
  const place = (i) => 9999 - 101 * Math.floor(i / 100) + (i % 100);
  t.true(Array.from({ length: 10_000 }, (_, i) => to.array[place(i)] === 3 * i).every(Boolean));
});

test("small copies keep every bit of every array class, signalling NaNs too", (t) => {
  const bits = Uint32Array.of(
    1,
    0x7ff00000,
    0x7f800001,
    0xffa00123,
    0xffffffff,
    0xfff7ffff,
    0,
    0x80000000,
  );
  const classes = [
    Int8Array,
    Uint8Array,
    Uint8ClampedArray,
    Int16Array,
    Uint16Array,
    Int32Array,
    Uint32Array,
    Float32Array,
    Float64Array,
    BigInt64Array,
    BigUint64Array,
  ];
  const memory = new Memory(new SharedArrayBuffer(64));
  for (const ArrayClass of classes) {
    const from = new Span().describe(new ArrayClass(bits.buffer));
    const to = new Span().describe(new ArrayClass(from.count));
    const copy = new Uint32Array(to.array.buffer);
    let same = true;
    // Repeat often enough for V8 to optimize the copies.
    for (let turn = 0; turn < 5000; turn++) {
      copy.fill(5);
      from.pack(0, 32, memory, turn % 10);
      to.unpack(0, 32, memory, turn % 10);
      same &&= copy.every((word, i) => word === bits[i]);
    }
    t.true(same, ArrayClass.name);
  }
});

test("a short run of narrow elements is read exactly, from and to any place", (t) => {
  const memory = new Memory(new ArrayBuffer(96));
  memory.u8.forEach((_, at) => (memory.u8[at] = 255 - at));
  const wrong = [];
  for (const ArrayClass of [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array]) {
    for (let bytes = 0; bytes <= 72; bytes++) {
      for (const [at, start] of [
        [0, 0],
        [4, 2],
        [24, 3],
        [1, 0],
        [96 - bytes, 8],
      ]) {
        const [got, wanted] = [new Uint8Array(80), new Uint8Array(80)];
        new Span().describe(new ArrayClass(got.buffer)).unpack(start, bytes, memory, at);
        wanted.set(memory.u8.subarray(at, at + bytes), start);
        if (Buffer.compare(got, wanted)) wrong.push([ArrayClass.name, bytes, at, start]);
      }
    }
  }
  t.deepEqual(wrong, []);
});

test("count defaults to 1 for a derived type and to what fits for a predefined one", (t) => {
  const packed = new Uint8Array(100);
  const data = new Float64Array(5);
  t.is(pack({ data, offset: 2 }, packed), 24);
  t.is(pack({ data, offset: 5 }, packed), 0);
  t.is(pack({ data, type: mpi.COMPLEX128 }, packed), 32);
  t.is(pack({ data, type: FLOAT64.contiguous(2) }, packed), 16);
  t.is(pack({ data: new Uint8Array(28), type: mpi.FLOAT64_INT32 }, packed), 24);
});

test("a span notices that its array was transferred or shrank", (t) => {
  const buffer = new ArrayBuffer(64, { maxByteLength: 64 });
  const span = new Span().describe({
    data: new Int32Array(buffer),
    type: source.INT32.vector(2, 1, 9),
  });
  buffer.resize(40);
  t.true(span.intact());
  buffer.resize(36);
  t.false(span.intact());
  const moved = new Float64Array(4);
  span.describe(moved);
  structuredClone(moved, { transfer: [moved.buffer] });
  t.false(span.intact());
  t.throws(() => span.describe(moved), { code: "MPI_ERR_BUFFER", message: /transferred/ });
});

test("contents give the constructor and a copy of its arguments", (t) => {
  const lengths = [1, 2];
  const type = INT16.indexed(lengths, Int32Array.of(4, 0));
  lengths[0] = 9;
  t.deepEqual(type.contents, {
    combiner: "indexed",
    type: INT16,
    blockLengths: [1, 2],
    displacements: [4, 0],
  });
  t.deepEqual(INT16.contents, { combiner: "named" });
  t.is(type.dup().contents.type, type);
  t.is(mpi.matchSize("real", 8), FLOAT64);
});

test("a type carries a name and attributes, which dup copies and free deletes", (t) => {
  const deleted = [];
  const copied = Keyval.create({
    copy: (value) => value + 1,
    delete: (value) => deleted.push(value),
  });
  const uncopied = Keyval.create();
  const type = INT32.contiguous(2).commit();
  type.name = "couple";
  type.setAttribute(copied, 1);
  type.setAttribute(uncopied, "here");
  const duplicate = type.dup();
  const outer = type.contiguous(2);
  type.free();
  t.deepEqual(
    [duplicate.getAttribute(copied), duplicate.getAttribute(uncopied), deleted],
    [2, undefined, [1]],
  );
  t.is(pack({ data: new Int32Array(4), type: outer }, new Uint8Array(16)), 16);
  t.throws(() => type.contiguous(1), { code: "MPI_ERR_TYPE", message: /couple was freed/ });
});

test("bad input names its cause", (t) => {
  const data = new Float64Array(10);
  const packed = new Uint8Array(200);
  const freed = INT8.contiguous(1);
  freed.free();
  const distributed = { rank: 0, sizes: [9], distributions: ["block"], grid: [2] };
  const cases = [
    [() => pack([1, 2], packed), "BUFFER", /not an Array/],
    [() => pack(null, packed), "BUFFER", /not null/],
    [() => pack({ data: "text" }, packed), "BUFFER", /"text"/],
    [() => pack({ data, count: 11 }, packed), "BUFFER", /88.*80/],
    [() => pack({ data, offset: 11 }, packed), "BUFFER", /offset 11/],
    [() => pack({ data, offset: 0.5 }, packed), "BUFFER", /0\.5/],
    [() => pack({ data, type: FLOAT64.vector(2, 1, 10) }, packed), "BUFFER", /88/],
    [() => pack({ data, type: FLOAT64.vector(2, 1, -1) }, packed), "BUFFER", /-8/],
    [() => pack({ data, count: -1 }, packed), "COUNT", /-1/],
    [() => pack({ data, type: "FLOAT64" }, packed), "TYPE", /Datatype/],
    [() => pack({ data, type: freed }, packed), "TYPE", /freed/],
    [() => pack(data, packed, 121), "TRUNCATE", /80 bytes from position 121/],
    [() => unpack(packed, data, 121), "TRUNCATE", /200/],
    [() => pack(data, packed, 0, { representation: "xdr" }), "UNSUPPORTED_DATAREP", /xdr/],
    [() => INT8.free(), "TYPE", /predefined/],
    [() => INT8.contiguous(NaN), "COUNT", /NaN/],
    [() => INT8.vector(1, 1, 1.5), "ARG", /1\.5/],
    [() => FLOAT64.contiguous(2 ** 51), "ARG", /2\^53/],
    [() => INT8.indexed([1, 2], [0]), "ARG", /2 entries, not 1/],
    [() => Datatype.struct([{ type: INT8 }]), "ARG", /offset/],
    [() => INT8.subarray({ sizes: [4], subsizes: [3], starts: [2] }), "ARG", /3 items from 2/],
    [() => INT8.subarray(), "ARG", /undefined/],
    [() => INT8.darray({ ...distributed, rank: 2 }), "RANK", /not 2/],
    [() => INT8.darray({ ...distributed, blockSizes: [4] }), "ARG", /do not cover/],
    [() => INT8.darray({ ...distributed, blockSizes: [0] }), "ARG", /at least 1/],
    [() => INT8.getAttribute("key"), "KEYVAL", /"key"/],
  ];
  for (const [call, code, message] of cases) {
    t.throws(call, { instanceOf: mpi.MpiError, code: `MPI_ERR_${code}`, message }, String(call));
  }
  t.true(packed.every((byte) => byte === 0));
});
