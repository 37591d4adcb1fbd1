import test from "ava";
import { onRanks } from "../../support/ranks.js";

test("a long reduction of a type with gaps takes no more memory than one without", async (t) => {
  const got = await onRanks(2, (comm, { FLOAT64, Op, SUM }) => {
    const length = 1 << 19;
    const [own, sum] = [
      new Float64Array(2 * length).fill(comm.rank + 1),
      new Float64Array(2 * length),
    ];
    const add = Op.create((input, inout) => input.forEach((value, i) => (inout[i] += value)));
    // Memory that the library allocates is counted, whether or not it is freed again.
    const allocated = (op, items) => {
      const originals = { ArrayBuffer, Float64Array };
      let bytes = 0;
      for (const [name, Class] of Object.entries(originals)) {
        globalThis[name] = new Proxy(Class, {
          construct(_, args) {
            if (typeof args[0] === "number") bytes += args[0] * (Class.BYTES_PER_ELEMENT ?? 1);
            return new Class(...args);
          },
        });
      }
      try {
        comm.allreduce({ data: own, ...items }, { data: sum.fill(0), ...items }, op);
      } finally {
        Object.assign(globalThis, originals);
      }
      return bytes;
    };
    // The call without gaps leaves its scratch memory for the next one to reuse.
    return [SUM, add].map((op) => {
      allocated(op, { count: length });
      const bytes = allocated(op, { type: FLOAT64.resized(0, 16), count: length });
      return [bytes < length, sum.every((value, i) => value === (i % 2 ? 0 : 3))];
    });
  });
  t.deepEqual(got, Array(2).fill(Array(2).fill([true, true])));
});

test("long data with gaps may be cut inside an item, and laid out differently on each rank", async (t) => {
  const got = await onRanks(9, (comm, { INT32, IN_PLACE, SUM }) => {
    const { rank, size } = comm;
    const length = 7 * 1001;
    // Each layout is a type, its count and the place of the i-th number.
    const [type, count, placeOf] = [
      [INT32.vector(length, 1, 2), 1, (i) => 2 * i],
      [INT32.contiguous(7).resized(0, 36), 1001, (i) => 9 * Math.floor(i / 7) + (i % 7)],
      [INT32, length, (i) => i],
    ][rank % 3];
    const filled = (valueAt) => {
      const data = new Int32Array(2 * length).fill(-1);
      for (let i = 0; i < length; i++) data[placeOf(i)] = valueAt(i);
      return { data, type, count };
    };
    const own = () => filled((i) => i * rank);
    const [inPlace, apart, atRoot, copied] = [own(), own(), own(), own()];
    comm.allreduce(IN_PLACE, inPlace, SUM);
    comm.iallreduce(own(), apart, SUM).wait();
    comm.reduce(own(), atRoot, SUM, 1);
    comm.bcast(copied, 4);
    const holds = ({ data }, factor) => data.join() === filled((i) => i * factor).data.join();
    const total = (size * (size - 1)) / 2;
    return [
      holds(inPlace, total),
      holds(apart, total),
      holds(atRoot, rank === 1 ? total : rank),
      holds(copied, 4),
    ];
  });
  t.deepEqual(got, Array(9).fill([true, true, true, true]));
});
