// Freeing a handle must not break anything that still uses its object.
import test from "ava";
import { scratchFile } from "../support/files.js";
import { onRanks } from "../support/ranks.js";

test("contents and a file's view give references of their own", async (t) => {
  const [got] = await onRanks(
    1,
    (comm, { Datatype, INT32, Keyval }, path) => {
      const log = [];
      const key = Keyval.create({ delete: (text) => log.push(text) });
      const part = INT32.vector(2, 1, 2);
      part.setAttribute(key, "deleted");
      const wholes = [part.contiguous(2), Datatype.struct([{ type: part, offset: 0 }])];
      const file = comm.openFile(path, { create: true });
      file.setView({ elementType: INT32, fileType: part });
      const readers = [
        () => wholes[0].contents.type,
        () => wholes[1].contents.fields[0].type,
        () => file.view.fileType,
      ];
      for (const read of readers) read().free();
      log.push(part.contiguous(3).size);
      part.free();
      for (const read of [...readers, ...readers]) {
        const type = read();
        log.push(`${type.contents.combiner} ${type.contiguous(3).size}`);
        type.free();
      }
      const saved = file.view;
      file.setView({});
      file.setView(saved);
      log.push(file.byteOffset(1));
      file.close();
      return log;
    },
    scratchFile(t),
  );
  t.deepEqual(got, [24, "deleted", ...Array(6).fill("vector 24"), 8]);
});

test("an attribute can be read and deleted after its keyval is freed", async (t) => {
  const [got] = await onRanks(1, (comm, { Keyval }) => {
    const log = [];
    const key = Keyval.create({ delete: (value) => log.push(`deleted ${value}`) });
    comm.setAttribute(key, 1);
    key.free();
    log.push(comm.getAttribute(key));
    comm.deleteAttribute(key);
    return log;
  });
  t.deepEqual(got, [1, "deleted 1"]);
});

test("requests outlive their communicator, datatype and operator", async (t) => {
  const got = await onRanks(3, (world, { INT32, Op, packSize, startAll, waitAll }) => {
    const comm = world.dup();
    const type = INT32.vector(2, 1, 2);
    const add = Op.create((input, inout, given) => {
      packSize(given);
      for (let i = 0; i < inout.length; i++) inout[i] += input[i];
    });
    const own = { data: Int32Array.of(comm.rank, 0, 1), type };
    const [passed, sum] = [0, 1].map(() => ({ data: new Int32Array(3), type }));
    const persistent = [
      comm.recvInit(passed, (comm.rank + 2) % 3),
      comm.sendInit(own, (comm.rank + 1) % 3),
      comm.allreduceInit(own, sum, add),
    ];
    const pending = [comm.values.iallreduce(Int32Array.of(2), add), comm.idup()];
    for (const handle of [comm, type, add]) handle.free();
    for (let run = 0; run < 2; run++) {
      startAll(persistent);
      waitAll(persistent);
    }
    const [total, copy] = waitAll(pending);
    return [...passed.data, ...sum.data, total[0], copy.values.bcast(copy.rank, 2)].join(" ");
  });
  t.deepEqual(got, ["2 0 1 3 0 3 6 2", "0 0 1 3 0 3 6 2", "1 0 1 3 0 3 6 2"]);
});
