// Checks the bytes that are written to a file and read back, against models and known answers.
import * as fs from "node:fs";
import test from "ava";
import fc from "fast-check";
import * as mpi from "actor-mpi";
import { build, typeMap } from "../../datatypes/type-maps.js";
import { numbersIn, scratchFile, withFileTools } from "../../support/files.js";
import { onRanks as plainRanks } from "../../support/ranks.js";

const onRanks = withFileTools(plainRanks);
const range = (length) => Array.from({ length }, (_, index) => index);
const between = (min, max) => fc.integer({ min, max });

/** How each representation stores an INT32. */
const STORED = {
  native: (value) => [...new Uint8Array(Int32Array.of(value).buffer)],
  external32: (value) => [value >> 24, value >> 16, value >> 8, value].map((byte) => byte & 255),
  digits: (value) => [...Buffer.from(`${value}`.padStart(5, "0"))],
};
const FORMS = ["at", "pointer", "started", "all", "split"];

const anyCase = fc.record({
  // For each element of a repeating pattern, the ranks whose view shows it, as a set of bits. Holes
  // and overlaps both occur.
  owners: fc.array(fc.constantFrom(0, 1, 2, 4, 1, 2, 4, 3, 6), { minLength: 1, maxLength: 12 }),
  stretch: fc.constantFrom(1, 1, 3, 40),
  displacement: between(0, 9),
  existing: between(0, 600),
  offsets: fc.array(between(0, 7), { minLength: 3, maxLength: 3 }),
  counts: fc.array(between(0, 60), { minLength: 3, maxLength: 3 }),
  representation: fc.constantFrom("native", ...Object.keys(STORED)),
  writeForm: fc.constantFrom(...FORMS, "all"),
  readForm: fc.constantFrom(...FORMS, "all"),
  memoryStride: between(1, 2),
  atomic: fc.constantFrom(false, false, false, true),
  info: fc.record({
    cb_buffer_size: fc.constantFrom("61", "128", "4096"),
    cb_nodes: fc.constantFrom("1", "2", "3"),
    ind_rd_buffer_size: fc.constantFrom("1", "50", "4096"),
    ind_wr_buffer_size: fc.constantFrom("1", "50", "4096"),
  }),
});

test("every form of access agrees with a model, through any view, representation and hints", async (t) => {
  const base = scratchFile(t);
  const cases = fc.sample(anyCase, { numRuns: 60, seed: 19 }).map((given, index) => {
    const cycle = given.owners.flatMap((owner) => Array(given.stretch).fill(owner));
    const places = range(3).map((rank) =>
      range(cycle.length).filter((at) => (cycle[at] >> rank) & 1),
    );
    // Element i of the file always holds i, so ranks that overlap agree.
    const values = places.map((own, rank) =>
      range(own.length && given.counts[rank]).map((i) => {
        const seen = given.offsets[rank] + i;
        return Math.floor(seen / own.length) * cycle.length + own[seen % own.length];
      }),
    );
    fs.writeFileSync(base + index, Buffer.alloc(given.existing, 0xee));
    return { ...given, path: base + index, cycle: cycle.length, places, values };
  });
  const results = await onRanks(
    3,
    (comm, mpi, _, cases) => {
      mpi.registerRepresentation("digits", {
        extent: () => 5,
        write: (values, _, bytes) =>
          bytes.set(
            Buffer.from(Array.from(values, (value) => `${value}`.padStart(5, "0")).join("")),
          ),
        read(bytes, _, values) {
          const text = Buffer.from(bytes).toString();
          values.forEach((_, i) => (values[i] = Number(text.slice(5 * i, 5 * i + 5))));
        },
      });
      return cases.map(({ path, info, displacement, representation, memoryStride, ...given }) => {
        const [values, offset] = [given.values[comm.rank], given.offsets[comm.rank]];
        const file = comm.openFile(path, { access: "readWrite", info });
        const extent = given.cycle * (representation === "digits" ? 5 : 4);
        const fileType = mpi.INT32.indexedBlock(1, given.places[comm.rank]).resized(0, extent);
        file.setView({ displacement, elementType: mpi.INT32, fileType, representation });
        file.setAtomicity(given.atomic);
        const array = new Int32Array(values.length * memoryStride).fill(-1);
        const data = { data: array, type: mpi.INT32.vector(values.length, 1, memoryStride) };
        const access = (verb, form) => {
          file.seek(offset);
          if (form === "at") return file[`${verb}At`](offset, data);
          if (form === "pointer") return file[verb](data);
          if (form === "started") return file[`i${verb}`](data).wait();
          if (form === "all") return file[`${verb}All`](data);
          file[`${verb}AtAllBegin`](offset, data);
          return file[`${verb}AtAllEnd`]();
        };
        values.forEach((value, i) => (array[i * memoryStride] = value));
        const written = access("write", given.writeForm).count(mpi.INT32);
        const moved = file.position - offset;
        comm.barrier();
        array.fill(-1);
        const read = access("read", given.readForm).count(mpi.INT32);
        file.close();
        return { written, moved, read, array: [...array] };
      });
    },
    cases,
  );
  for (const [index, given] of cases.entries()) {
    const label = JSON.stringify({ ...given, places: undefined, values: undefined });
    const expected = Array(given.existing).fill(0xee);
    for (const [rank, values] of given.values.entries()) {
      for (const value of values) {
        const stored = STORED[given.representation](value);
        stored.forEach(
          (byte, i) => (expected[given.displacement + value * stored.length + i] = byte),
        );
      }
      const { length } = values;
      const moved = ["at", "split"].includes(given.writeForm) ? 0 : length;
      const array = values.flatMap((value) => [value, -1].slice(0, given.memoryStride));
      t.deepEqual(results[rank][index], { written: length, moved, read: length, array }, label);
    }
    t.true(fs.readFileSync(given.path).equals(Buffer.from(expected)), label);
  }
});

test("views of the known types read and write the runs that the C libraries pack", (t) => {
  const path = scratchFile(t);
  const known = fs.readFileSync(new URL("../../fixtures/datatypes.jsonl", import.meta.url), "utf8");
  const tried = { read: 0, written: 0, refused: 0 };
  for (const line of known.trim().split("\n")) {
    const { type, runsOfTwo: runs, size, extent, trueLowerBound } = JSON.parse(line);
    if (size === 0 || extent <= 0 || trueLowerBound < 0) continue;
    const fileType = build(mpi, type);
    const end = Math.max(...runs.map(([at, bytes]) => at + bytes));
    const contents = Buffer.from(range(end).map((i) => (i % 251) + 1));
    const packed = Buffer.concat(runs.map(([at, bytes]) => contents.subarray(at, at + bytes)));
    fs.writeFileSync(path, contents);
    const reader = mpi.init().openFile(path);
    reader.setView({ fileType });
    const [blocking, started] = [Buffer.alloc(2 * size), Buffer.alloc(2 * size)];
    reader.readAt(0, blocking);
    reader.ireadAt(0, started).wait();
    t.true(blocking.equals(packed) && started.equals(packed), line);
    reader.setView({ representation: "external32" });
    const unpadded =
      new Set(typeMap(type).entries.map(({ size }) => size)).size === 1 && !/"h|struct/.test(line);
    if (unpadded && !/resized|_INT/.test(line)) t.is(reader.typeExtent(fileType), extent, line);
    reader.close();
    tried.read++;

    fs.truncateSync(path);
    const writer = mpi.init().openFile(path, { access: "write" });
    const places = runs.flatMap(([at, bytes]) => range(bytes).map((i) => at + i));
    const copyAscends = places.slice(1, size).every((place, i) => place > places[i]);
    const write = () => {
      writer.setView({ fileType });
      writer.write(packed);
    };
    if (copyAscends && new Set(places).size === places.length) {
      write();
      const expected = Buffer.alloc(end);
      for (const [at, bytes] of runs) contents.copy(expected, at, at, at + bytes);
      t.true(fs.readFileSync(path).equals(expected), line);
      tried.written++;
    } else {
      t.throws(write, { code: "MPI_ERR_TYPE" }, line);
      tried.refused++;
    }
    writer.close();
  }
  t.true(
    Object.values(tried).every((count) => count > 20),
    JSON.stringify(tried),
  );
});

test("ranks write 3-D subarrays, set the view again and read their own data without seeking", async (t) => {
  const path = scratchFile(t);
  const same = await onRanks(
    3,
    (comm, mpi, _, path) => {
      const [sizes, subsizes, starts] = [
        [64, 48, 90],
        [64, 48, 30],
        [0, 0, 30 * comm.rank],
      ];
      const view = {
        elementType: mpi.FLOAT64,
        fileType: mpi.FLOAT64.subarray({ sizes, subsizes, starts }),
      };
      const block = new Float64Array(64 * 48 * 30).map(
        (_, i) => Math.floor(i / 30) * 90 + starts[2] + (i % 30),
      );
      const file = comm.openFile(path, { create: true, info: { cb_buffer_size: "300000" } });
      file.setView(view);
      file.writeAll(block);
      const results = ["readAll", "read"].map((read) => {
        const back = new Float64Array(block.length);
        file.setView(view);
        file[read](back);
        return back.every((value, i) => value === block[i]);
      });
      file.close();
      return results;
    },
    path,
  );
  t.deepEqual(same, Array(3).fill([true, true]));
  t.true(numbersIn(path, Float64Array).every((value, index) => value === index));
  t.is(fs.statSync(path).size, 64 * 48 * 90 * 8);
});

test("a read stops at the end of the file, and leaves the rest of its buffer alone", async (t) => {
  const path = scratchFile(t);
  fs.writeFileSync(path, new Uint8Array(Int32Array.from(range(11)).buffer).subarray(0, 42));
  const results = await onRanks(
    3,
    (comm, mpi, _, path) => {
      const file = comm.openFile(path, { info: { cb_buffer_size: "16" } });
      const view = {
        displacement: 4 * comm.rank,
        elementType: mpi.INT32,
        fileType: mpi.INT32.resized(0, 12),
      };
      const outcomes = ["read", "readAll", "iread"].map((read) => {
        const array = new Int32Array(6).fill(-1);
        file.setView(view);
        const result = file[read](array);
        return [(result.wait?.() ?? result).bytes, file.position, ...array];
      });
      file.seek(0, "end");
      const end = [
        file.position,
        file.byteOffset(file.position),
        file.read(new Int32Array(1)).bytes,
      ];
      file.close();
      return [...outcomes, end];
    },
    path,
  );
  const expected = (bytes, position, array, end) => [
    [bytes, position, ...array],
    [bytes, position, ...array],
    [bytes, 6, ...array],
    [...end, 0],
  ];
  t.deepEqual(results, [
    expected(16, 4, [0, 3, 6, 9, -1, -1], [4, 48]),
    expected(14, 3, [1, 4, 7, 10 - 65536, -1, -1], [4, 52]),
    expected(12, 3, [2, 5, 8, -1, -1, -1], [3, 44]),
  ]);
});

test("offsets past 4 GiB work in every form, and rounds skip what lies between", async (t) => {
  const path = scratchFile(t);
  const far = 5 * 2 ** 30;
  const results = await onRanks(
    3,
    (comm, mpi, _, path, far) => {
      const file = comm.openFile(path, { create: true, info: { cb_buffer_size: "4096" } });
      const elementType = mpi.FLOAT64;
      const fileType = elementType.hvector(2, 1, 24).resized(0, far);
      file.setView({ displacement: 8 * comm.rank, elementType, fileType });
      const own = Float64Array.from({ length: 8 }, (_, i) => 10 * comm.rank + i);
      file.writeAll(own.subarray(0, 4));
      file.write(own.subarray(4, 6));
      file.iwrite(own.subarray(6)).wait();
      comm.barrier();
      const back = [new Float64Array(8), new Float64Array(8), new Float64Array(8)];
      file.readAtAll(0, back[0]);
      file.readAt(0, back[1]);
      file.ireadAt(0, back[2]).wait();
      file.setView();
      file.seekShared(3 * far);
      const ordered = new Float64Array(1);
      file.readOrdered(ordered);
      const seen = [
        back.every((array) => `${array}` === `${own}`),
        ordered[0],
        file.sharedPosition,
        file.size,
      ];
      file.close();
      return seen;
    },
    path,
    far,
  );
  t.deepEqual(
    results,
    range(3).map((rank) => [true, 10 * rank + 6, 3 * far + 24, 3 * far + 48]),
  );
});

test("external32 is big-endian and unpadded, for mixed types too", (t) => {
  const path = scratchFile(t);
  const { BYTE, Datatype, FLOAT64, FLOAT64_INT32, INT16, COMPLEX64 } = mpi;
  const type = Datatype.struct([
    { type: FLOAT64_INT32, offset: 0 },
    { type: COMPLEX64, offset: 16 },
    { type: INT16, offset: 24 },
  ]);
  const data = Uint8Array.from(range(64));
  const file = mpi.init().openFile(path, { create: true });
  file.setView({ representation: "external32" });
  t.deepEqual(
    [type, FLOAT64_INT32, FLOAT64.vector(2, 1, 3), BYTE].map((each) => file.typeExtent(each)),
    [26, 12, 32, 1],
  );
  t.is(file.write({ data, type, count: 2 }).count(type), 2);
  const packed = Buffer.alloc(44);
  mpi.pack({ data, type, count: 2 }, packed, 0, { representation: "external32" });
  t.deepEqual(fs.readFileSync(path), packed);
  t.deepEqual([...packed.subarray(0, 12)], [7, 6, 5, 4, 3, 2, 1, 0, 11, 10, 9, 8]);
  const back = new Uint8Array(64);
  file.readAt(0, { data: back, type, count: 2 });
  t.deepEqual(
    back,
    data.map((byte, i) => (i % 32 < 12 || (i % 32 >= 16 && i % 32 < 26) ? byte : 0)),
  );
  file.close();
});

const countsCalls = fs.existsSync("/proc/thread-self/io") ? test : test.skip;

countsCalls(
  "strided access takes a few system calls, and aggregation writes without reading",
  async (t) => {
    const results = await onRanks(
      3,
      (comm, mpi, { fs }, path) => {
        const file = comm.openFile(path, { create: true });
        const elementType = mpi.FLOAT64;
        file.setView({
          displacement: 8 * comm.rank,
          elementType,
          fileType: elementType.resized(0, 24),
        });
        const data = new Float64Array(100_000);
        const counters = () =>
          fs.readFileSync("/proc/thread-self/io", "utf8").match(/\d+/g).map(Number);
        const costs = ["writeAt", "readAt", "writeAtAll"].map((method) => {
          const before = counters();
          file[method](0, data);
          const [read, written, reads, writes] = counters().map((count, i) => count - before[i]);
          return { calls: reads + writes, bytes: read + written };
        });
        file.close();
        return costs;
      },
      scratchFile(t),
    );
    for (const costs of results) {
      t.true(
        costs.every(({ calls }) => calls > 0 && calls < 100),
        JSON.stringify(costs),
      );
      t.true(costs[2].bytes < 1_000_000, JSON.stringify(costs));
    }
  },
);
