import test from "ava";
import { numbersIn, scratchFile, withFileTools } from "../../support/files.js";
import { startRanks } from "../../support/mpirun.js";
import { onRanks, ranksWith } from "../../support/ranks.js";

const onFileRanks = withFileTools(onRanks);

test("several accesses are under way at once, through every kind of view", async (t) => {
  const body = async (comm, mpi, path) => {
    const { INT32 } = mpi;
    const { rank } = comm;
    const length = 20_000;
    const every = (step) => INT32.resized(0, 4 * step);
    // Each layout is a rank's first element and its step. The ranks interleave, have gaps but lie
    // apart, or are one contiguous rank beside two that interleave.
    const layouts = [
      [rank, 3],
      [rank * 6 * length, 2],
      rank === 0 ? [0, 1] : [3 * length + rank, 2],
    ];
    const right = [];
    for (const [first, step] of layouts) {
      const file = comm.openFile(path, { create: true, info: { cb_buffer_size: "65536" } });
      file.setSize(0);
      file.setView({ displacement: 4 * first, elementType: INT32, fileType: every(step) });
      const parts = [0, 1, 2].map((part) =>
        Int32Array.from({ length }, (_, at) => first + step * (part * length + at)),
      );
      const writes = [
        file.iwriteAtAll(2 * length, parts[2]),
        file.iwriteAll(parts[0]),
        file.iwriteAll(parts[1]),
      ];
      right.push(file.position === 2 * length);
      // The accesses must advance inside unrelated calls, and from the event loop.
      if (rank === 0) comm.values.recv(1);
      const statuses = rank === 2 ? await Promise.all(writes) : mpi.waitAll(writes.reverse());
      if (rank === 1) comm.values.send("written", 0);
      right.push(statuses.every(({ bytes }) => bytes === 4 * length));
      file.sync();
      file.seek(length);
      const back = parts.map(() => new Int32Array(length));
      const reads = [file.ireadAtAll(0, back[0]), file.ireadAll(back[1])];
      file.readAll(back[2]);
      while (!mpi.testAll(reads));
      right.push(
        back.every((part, index) => part.every((number, at) => number === parts[index][at])),
      );
      file.close();
    }
    return right;
  };
  for (const run of [onRanks, ranksWith({ env: { MPI_DLIB_FLAGS: "strict" } })]) {
    const path = scratchFile(t);
    t.deepEqual((await run(3, body, path)).flat(), Array(27).fill(true));
    const numbers = numbersIn(path, Int32Array);
    t.is(numbers.length, 180_001);
    t.true(numbers.every((number, at) => number === (at === 60_000 ? 0 : at)));
  }
});

test("the call returns before the other ranks make theirs, and contiguous data moves at once", async (t) => {
  const got = await onFileRanks(
    2,
    (comm, mpi, { fs, until }, path) => {
      const file = comm.openFile(path, { create: true });
      if (comm.rank === 1) until(() => fs.statSync(path).size === 4);
      const request = file.iwriteAtAll(4 * comm.rank, Uint8Array.of(1, 2, 3, 4));
      if (comm.rank === 0) until(() => fs.statSync(path).size === 8);
      request.wait();
      file.sync();
      const read = file.ireadAtAll(4 * comm.rank, new Uint8Array(100));
      file.close();
      return read.wait().bytes;
    },
    scratchFile(t),
  );
  t.deepEqual(got, [8, 4]);
});

test("a bad argument fails every rank, and an error that nobody saw is thrown later", async (t) => {
  const got = await onFileRanks(
    2,
    (comm, mpi, { codeOf }, path) => {
      const file = comm.openFile(path, { create: true });
      const start = () => file.iwriteAll(comm.rank === 0 ? "text" : new Uint8Array(0));
      const codes = [codeOf(() => start().wait()), codeOf(() => file.sync())];
      codes.push(
        codeOf(start),
        codeOf(() => file.sync()),
      );
      codes.push(
        codeOf(() => file.iwriteAtAll(comm.rank, new Uint8Array(1)).wait()),
        codeOf(() => file.close()),
      );
      return codes.join(" ").replaceAll("MPI_ERR_", "");
    },
    scratchFile(t),
  );
  t.deepEqual(got, ["BUFFER ok BUFFER BUFFER ok ok", "BUFFER ok ok BUFFER ok ok"]);
});

test("a write that nobody waits for is finished as the ranks end", async (t) => {
  const path = scratchFile(t);
  const { ended } = startRanks(
    t,
    3,
    `const file = world.openFile(${JSON.stringify(path)}, { create: true });
    file.setView({ displacement: rank, fileType: mpi.BYTE.resized(0, 3) });
    file.iwriteAll(Uint8Array.of(1 + rank, 4 + rank));
    if (rank === 1) mpi.finalize();
    if (rank === 2) process.exit(0);`,
  );
  t.like(await ended, { code: 0, stderr: "" });
  t.deepEqual(numbersIn(path, Uint8Array), [1, 2, 3, 4, 5, 6]);
});
