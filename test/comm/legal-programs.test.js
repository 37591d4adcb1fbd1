// Programs at the edges of what the standard allows, which must not be refused.
import test from "ava";
import { numbersIn, scratchFile, withFileTools } from "../support/files.js";
import { onRanks } from "../support/ranks.js";
import { FLAVORS, withWindows } from "../support/windows.js";

const onFileRanks = withFileTools(onRanks);

test("a distributed graph's neighbours may be PROC_NULL", async (t) => {
  const got = await onRanks(3, (comm) => {
    const { source, dest } = comm.cart({ dims: [3], periods: [0] }).shift(0, 1);
    const chain = comm.distGraphAdjacent({
      sources: [source],
      destinations: [dest],
      reorder: true,
    });
    const own = Int32Array.of(comm.rank);
    // At the ends of the chain, one of the two buffers is never touched.
    const other = comm.rank === 1 ? Int32Array.of(-7) : own;
    chain.neighborAlltoall(own, other);
    return other[0];
  });
  t.deepEqual(got, [0, 0, 1]);
});

test("rank 0's result buffer in an exscan is ignored", async (t) => {
  const got = await onRanks(3, (comm, { SUM }) =>
    [(own) => own, () => new Float64Array(0)].map((unused) => {
      const own = Int32Array.of(comm.rank + 1);
      const result = comm.rank === 0 ? unused(own) : new Int32Array(1);
      comm.exscan(own, result, SUM);
      return [...result];
    }),
  );
  t.deepEqual(got, [
    [[1], []],
    [[1], [1]],
    [[3], [3]],
  ]);
});

test("a derived type's origin may lie outside the array that holds its data", async (t) => {
  const [got] = await onRanks(1, (comm, { INT32 }) => {
    const [data, into] = [Int32Array.of(1, 2, 3), new Int32Array(3)];
    const ahead = { data, type: INT32.indexedBlock(1, [10, 12]), offset: -10 };
    comm.sendrecv(ahead, 0, { data: into, type: INT32.indexedBlock(2, [-8]), offset: 9 }, 0);
    return [...into];
  });
  t.deepEqual(got, [0, 1, 3]);
});

test("an operator sees whole items with their padding, and gapped data in pieces", async (t) => {
  const got = await onRanks(2, (comm, { Datatype, FLOAT64, INT32, IN_PLACE, Op }) => {
    const type = Datatype.struct([
      { type: FLOAT64, offset: 0 },
      { type: INT32, offset: 8 },
    ]);
    let longest = 0;
    const add = Op.create((input, inout, _, count) => {
      if (input.length !== count * 16) throw new Error(`${input.length} bytes hold ${count} items`);
      longest = Math.max(longest, input.length);
      const [from, to] = [input, inout].map((bytes) => new Float64Array(bytes.buffer));
      for (let item = 0; item < count; item++) to[2 * item] += from[2 * item];
    });
    const sums = [2, 10_001].map((count) => {
      const data = Float64Array.from({ length: 2 * count }, (_, i) => (i % 2 ? 0 : i));
      comm.allreduce(IN_PLACE, { data, type, count }, add);
      return data.every((sum, i) => sum === (i % 2 ? 0 : 2 * i));
    });
    return [...sums, longest];
  });
  t.deepEqual(got, Array(2).fill([true, true, 65_536]));
});

for (const flavor of FLAVORS) {
  const onWindowRanks = withWindows(onRanks, flavor);

  test(`${flavor}: the side of an access that gets the data may have room for more`, async (t) => {
    const [got] = await onWindowRanks(2, (comm, { INT32, REPLACE, SUM }, { open }) =>
      [2, 3000].map((length) => {
        const window = open(Int32Array, 4 * length);
        const peer = 1 - comm.rank;
        const layout = { type: INT32.vector(2 * length, 1, 2), count: 1 };
        const filled = (value, count = length) => new Int32Array(count).fill(value);
        const [old, read] = [filled(-1, 2 * length + 1), filled(-1, 2 * length + 1)];
        for (const access of [
          () => window.put(filled(1), peer, 0, layout),
          () => window.accumulate(filled(2, length - 1), peer, 0, SUM, layout),
          () => window.getAccumulate(filled(9, 1), old, peer, 0, REPLACE, layout),
          () => window.put(filled(5, 0), peer, 0, { count: 3 }),
          () => window.get(read, peer, 0, layout),
        ]) {
          window.fence();
          access();
        }
        window.fence();
        window.free();
        const sum = window.data.reduce((total, value) => total + value);
        const ends = (array) => [0, length - 1, length, 2 * length].map((index) => array[index]);
        return [sum - 3 * length, ends(old), ends(read)];
      }),
    );
    t.deepEqual(got, Array(2).fill([4, [3, 1, 0, -1], [9, 1, 0, -1]]));
  });
}

test("sharedQuery takes PROC_NULL, and windows that are not shared", async (t) => {
  const [got] = await onRanks(3, (comm, { PROC_NULL }) => {
    const windows = [
      comm.allocateSharedWindow(Int32Array, comm.rank),
      comm.allocateWindow(Int32Array, comm.rank + 3),
      comm.createWindow(new Int32Array(comm.rank + 6)),
    ];
    const lengths = windows.map((window) =>
      [PROC_NULL, 2].map((rank) => window.sharedQuery(rank).length),
    );
    for (const window of windows) window.free();
    return lengths;
  });
  t.deepEqual(got, [
    [1, 2],
    [3, 5],
    [6, 0],
  ]);
});

test("the copies of a file type may interleave, as long as no write stores a byte twice", async (t) => {
  const path = scratchFile(t);
  const got = await onFileRanks(
    2,
    (comm, { INT32 }, { codeOf }, path) => {
      const { rank } = comm;
      comm.openFile(path, { create: true }).close();
      const info = { cb_nodes: " +2 " };
      const file = comm.openFile(path, { access: "readWrite", exclusive: true, info });
      const view = (displacement, fileType) =>
        file.setView({ displacement, elementType: INT32, fileType });
      // Each rank has two columns of a matrix of 3 by 4, and writes them one at a time or together.
      view(8 * rank, INT32.vector(3, 1, 4).resized(0, 4));
      const columns = Int32Array.of(0, 4, 8, 1, 5, 9).map((value) => value + 2 * rank);
      file.writeAll(columns.map(() => -1).subarray(0, 3));
      file.writeAtAll(0, columns);
      file.sync();
      const back = new Int32Array(6);
      file.readAtAll(0, back);
      const codes = [codeOf(() => file.writeAt(0, new Int32Array(15)))];
      for (const extent of [0, -8]) {
        view(48 + 8 * rank, INT32.contiguous(2).resized(0, extent));
        file.writeAll(Int32Array.of(12 + 2 * rank, 13 + 2 * rank));
        codes.push(codeOf(() => file.iwriteAt(0, new Int32Array(40))));
      }
      file.close();
      return [back.join() === columns.join(), ...codes];
    },
    path,
  );
  t.deepEqual(got, Array(2).fill([true, "MPI_ERR_TYPE", "MPI_ERR_TYPE", "MPI_ERR_ARG"]));
  t.deepEqual(numbersIn(path, Int32Array), [...Array(16).keys()]);
});

test("a deeply nested type serves as a file type, and as the type of converted data", async (t) => {
  const path = scratchFile(t);
  const [got] = await onRanks(
    1,
    (comm, { Datatype, INT8, INT16 }, path) => {
      let type = INT16;
      for (let depth = 0; depth < 15_000; depth++) {
        type = Datatype.struct([
          { type, offset: 0 },
          { type: depth % 2 ? INT16 : INT8, offset: type.size },
        ]);
      }
      const data = Uint8Array.from({ length: type.size }, (_, i) => i);
      const [back, copy] = [new Uint8Array(type.size), new Uint8Array(type.size)];
      const file = comm.openFile(path, { create: true });
      file.setView({ fileType: type, representation: "external32" });
      file.write({ data, type });
      file.readAt(0, { data: back, type });
      file.close();
      comm.sendrecv({ data: back, type }, 0, { data: copy, type }, 0);
      return copy.join() === data.join();
    },
    path,
  );
  t.true(got);
});

test("a file's queue of nonblocking accesses holds at most 1,024", async (t) => {
  const path = scratchFile(t);
  const [behind] = await onFileRanks(
    1,
    (comm, mpi, { fs }, path) => {
      const file = comm.openFile(path, { create: true });
      const fd = fs.openSync(path, "r");
      let behind = 0;
      for (let count = 1; count <= 3000; count++) {
        file.iwrite(Uint8Array.of(count)).free();
        behind = Math.max(behind, count - fs.fstatSync(fd).size);
      }
      fs.closeSync(fd);
      file.close();
      return behind;
    },
    path,
  );
  t.true(behind <= 1024);
  t.true(numbersIn(path, Uint8Array).every((byte, i) => byte === (i + 1) % 256));
});
