import test from "ava";
import fc from "fast-check";
import { onRanks } from "../../support/ranks.js";
import { RUN } from "../../support/threads.js";
import { FLAVORS, withWindows } from "../../support/windows.js";

const range = (length, entry = (i) => i) => Array.from({ length }, (_, i) => entry(i));
const LENGTH = 6000;

/** `count` blocks of `block` elements, `stride` apart. Some are too large to be sent inline. */
const blocks = fc.record({
  count: fc.constantFrom(1, 2, 7, 900),
  block: fc.integer({ min: 1, max: 3 }),
});
const side = fc.record({
  form: fc.constantFrom("plain", "vector", "indexed", "nested"),
  gap: fc.nat(2),
  offset: fc.nat(1000),
});
const access = fc.record({
  verb: fc.constantFrom("put", "get", "accumulate", "getAccumulate"),
  requested: fc.boolean(),
  target: fc.nat(2),
  blocks,
  near: side,
  far: side,
});

for (const flavor of FLAVORS) {
  const run = withWindows(onRanks, flavor);

  test(`${flavor}: accesses with derived types on both sides agree with a model`, async (t) => {
    const body = (comm, mpi, { open }, accesses, length) => {
      const { deepStrictEqual } = process.getBuiltinModule("node:assert");
      const { INT32, SUM } = mpi;
      const lay = ({ count, block }, { form, gap, offset }) => {
        const stride = form === "plain" ? block : block + gap;
        const starts = Array.from({ length: count }, (_, i) => i * stride);
        if (form === "indexed") starts.reverse();
        const places = starts.flatMap((at) =>
          [0, 1, 2].slice(0, block).map((i) => offset + at + i),
        );
        if (form === "plain") return { places, type: INT32, count: count * block };
        if (form === "vector")
          return { places, type: INT32.vector(count, block, stride), count: 1 };
        if (form === "indexed")
          return { places, type: INT32.indexedBlock(block, starts), count: 1 };
        return { places, type: INT32.contiguous(block).resized(0, 4 * stride), count };
      };
      const window = open(Int32Array, length);
      const models = [0, 1, 2].map((rank) => Int32Array.from({ length }, (_, i) => i * (rank + 1)));
      window.data.set(models[comm.rank]);
      comm.barrier();
      accesses.forEach(({ verb, requested, target, blocks, near, far }, step) => {
        const [here, there] = [lay(blocks, near), lay(blocks, far)];
        const array = new Int32Array(length).map((_, i) => step - i);
        const fetched = new Int32Array(here.places.length);
        const expected = { array: array.slice(), fetched: fetched.slice() };
        here.places.forEach((from, i) => {
          const [model, to] = [models[target], there.places[i]];
          if (verb === "getAccumulate") expected.fetched[i] = model[to];
          if (verb === "get") expected.array[from] = model[to];
          else model[to] = array[from] + (verb === "put" ? 0 : model[to]);
        });
        if (comm.rank === step % 3) {
          const data = { data: array, type: here.type, count: here.count, offset: near.offset };
          const args = [data, target, far.offset];
          if (verb === "getAccumulate") args.splice(1, 0, fetched);
          if (/ccumulate/.test(verb)) args.push(SUM);
          if (far.form !== "plain") args.push({ type: there.type });
          window.lock(target);
          if (requested) window[`r${verb}`](...args).wait();
          else window[verb](...args);
          if (!requested) window.flushLocal(target);
          deepStrictEqual({ array, fetched }, expected);
          array.fill(0);
          window.unlock(target);
        }
        comm.barrier();
      });
      window.free();
      deepStrictEqual(window.data.slice(), models[comm.rank]);
      return accesses.length;
    };
    t.deepEqual(
      await run(3, body, fc.sample(access, { numRuns: 120, seed: 6 }), LENGTH),
      [120, 120, 120],
    );
  });

  test(`${flavor}: fences separate epochs of small and large accesses`, async (t) => {
    const results = await run(3, (comm, mpi, { open }) => {
      const next = (comm.rank + 1) % 3;
      return [0, 1, 1024, 1025, 200_000].map((length) => {
        const window = open(Float64Array, length);
        const back = new Float64Array(length);
        window.fence();
        window.put(new Float64Array(length).fill(comm.rank + 1), next);
        window.fence();
        window.accumulate(new Float64Array(length).fill(10), next, 0, mpi.REPLACE);
        window.accumulate(new Float64Array(length).fill(comm.rank + 1), next, 0, mpi.PROD);
        if (length > 0) window.accumulate(Float64Array.of(1), next, length - 1, mpi.SUM);
        window.fence();
        window.get(back, next);
        window.fence({ noSucceed: true });
        window.free();
        return back.reduce((sum, each) => sum + each, 0);
      });
    });
    const sums = (rank) => [0, 1, 1024, 1025, 200_000].map((n) => n && n * 10 * (rank + 1) + 1);
    t.deepEqual(results, range(3, sums));
  });

  test(`${flavor}: start waits for post, and wait and test for complete`, async (t) => {
    const results = await run(3, (comm, mpi, { open, code, sleep }) => {
      const window = open(Int32Array, 3);
      const seen = [];
      for (const round of [1, 2]) {
        if (comm.rank === 0) {
          sleep(5);
          window.data.fill(-1);
          window.post(comm.group.excl([0]));
          seen.push(window.test());
          comm.barrier();
          if (round === 1) window.wait();
          else while (!window.test());
          seen.push([...window.data]);
        } else {
          window.start(comm.group.incl([0]));
          window.put(Int32Array.of(round * comm.rank), 0, comm.rank);
          seen.push(code(() => window.put(Int32Array.of(9), comm.rank, 0)));
          comm.barrier();
          window.complete();
        }
      }
      window.free();
      return seen;
    });
    const refused = ["MPI_ERR_RMA_SYNC", "MPI_ERR_RMA_SYNC"];
    t.deepEqual(results, [[false, [-1, 1, 2], false, [-1, 2, 4]], refused, refused]);
  });

  test(`${flavor}: contended locks lose no update, and readers see no half of one`, async (t) => {
    const results = await run(3, (comm, mpi, { open }) => {
      const window = open(Int32Array, 2);
      const pair = new Int32Array(2);
      let torn = 0;
      for (let i = 0; i < 300; i++) {
        const writes = i % 3 !== 0;
        window.lock(0, writes ? "exclusive" : "shared");
        window.get(pair.subarray(0, 1), 0, 0);
        window.flush(0);
        window.get(pair.subarray(1), 0, 1);
        window.flush(0);
        if (pair[0] !== pair[1]) torn++;
        for (const at of writes ? [0, 1] : []) window.put(Int32Array.of(pair[at] + 1), 0, at);
        window.unlock(0);
      }
      window.free();
      return [torn, ...window.data];
    });
    t.deepEqual(results, [
      [0, 600, 600],
      [0, 0, 0],
      [0, 0, 0],
    ]);
  });

  test(`${flavor}: readers share a lock, and one that polls cannot starve a writer`, async (t) => {
    const results = await run(3, (comm, mpi, { open }) => {
      const window = open(Int32Array, 1);
      const flag = new Int32Array(1);
      window.lock(0, "shared");
      comm.barrier();
      window.unlock(0);
      if (comm.rank === 2) flag[0] = 7;
      do {
        window.lock(0, comm.rank === 2 ? "exclusive" : "shared");
        window[comm.rank === 2 ? "put" : "get"](flag, 0);
        window.unlock(0);
      } while (flag[0] === 0);
      window.free();
      return flag[0];
    });
    t.deepEqual(results, [7, 7, 7]);
  });

  test(`${flavor}: contended accumulations of every form lose no update`, async (t) => {
    const results = await run(3, (comm, mpi, { open }) => {
      const window = open(Float64Array, 3000);
      const ones = new Float64Array(2998).fill(1);
      const tickets = [];
      window.lockAll();
      for (let i = 0; i < 300; i++) window.accumulate(ones.subarray(0, 1), 1, 2, mpi.SUM);
      for (let i = 0; i < 100; i++) {
        window.accumulate(ones, 1, 2, mpi.SUM);
        tickets.push(window.fetchAndOp(1, 1, 0, mpi.SUM));
        for (let guess = 0, old; (old = window.compareAndSwap(guess + 1, guess, 1, 1)) !== guess;)
          guess = old;
      }
      window.unlockAll();
      window.free();
      return { tickets, data: [...window.data] };
    });
    t.deepEqual(
      results.flatMap(({ tickets }) => tickets).sort((a, b) => a - b),
      range(300),
    );
    t.deepEqual(results[1].data, [300, 300, 1200, ...range(2997, () => 300)]);
  });

  test(`${flavor}: big integers, pairs, structures and awaited requests`, async (t) => {
    const results = await run(3, async (comm, mpi, { open }) => {
      const window = open(BigInt64Array, 8);
      const { FLOAT64_INT32: type, INT8, INT64, Datatype } = mpi;
      const pair = Float64Array.of([5, 9, 9][comm.rank], 0);
      new Int32Array(pair.buffer)[2] = comm.rank;
      const gapped = Datatype.struct([
        { type: INT8, offset: 0 },
        { type: INT64, offset: 8 },
      ]);
      window.lockAll({ noCheck: true });
      window.fetchAndOp(2n ** 60n + 1n, 0, 0, mpi.SUM);
      await window.raccumulate({ data: pair, type }, 0, 2, mpi.MAXLOC, { type });
      await window.rput({ data: BigInt64Array.of(0x107n, -8n), type: gapped }, comm.rank, 4, {
        type: gapped,
      });
      window.flushAll();
      comm.barrier();
      await window.rgetAccumulate(null, { data: pair, type }, 0, 2, mpi.NO_OP, { type });
      const sum = window.fetchAndOp(0, 0, 0, mpi.NO_OP);
      window.unlockAll();
      window.free();
      return [sum, pair[0], new Int32Array(pair.buffer)[2], window.data[4], window.data[5]];
    });
    t.deepEqual(
      results,
      range(3, () => [3n * 2n ** 60n + 3n, 9, 1, 7n, -8n]),
    );
  });

  test(`${flavor}: a bad call throws at the origin and changes nothing`, async (t) => {
    const [{ wrong, checked, data }, target] = await run(3, (comm, mpi, { open, code }) => {
      const w = open(Int32Array, comm.rank === 1 ? 4 : 100);
      const two = Int32Array.of(1, 2);
      const wrong = [];
      let checked = 0;
      const refuses = (expected, ...calls) => {
        checked += calls.length;
        for (const call of calls)
          if (code(call) !== `MPI_ERR_${expected}`) wrong.push(`${call}: ${code(call)}`);
      };
      const { SUM, INT32 } = mpi;
      refuses(
        "RMA_SYNC",
        () => w.put(two, 1),
        () => w.unlock(1),
        () => w.unlockAll(),
        () => w.flush(1),
      );
      refuses(
        "RMA_SYNC",
        () => w.flushAll(),
        () => w.complete(),
        () => w.wait(),
        () => w.test(),
      );
      refuses("LOCKTYPE", () => w.lock(1, "both"));
      w.lock(1, "shared");
      refuses(
        "RMA_SYNC",
        () => w.get(two, 0),
        () => w.lock(1),
        () => w.lockAll(),
        () => w.fence(),
      );
      refuses(
        "RMA_SYNC",
        () => w.free(),
        () => w.start(comm.group),
      );
      refuses(
        "RMA_RANGE",
        () => w.put(two, 1, 3),
        () => w.get(two, 1, 2 ** 32),
        () => w.fetchAndOp(1, 1, 4, SUM),
      );
      refuses(
        "RMA_RANGE",
        ...[4, -1].map((stride) => () => w.put(two, 1, 0, { type: INT32.vector(2, 1, stride) })),
      );
      refuses(
        "DISP",
        () => w.put(two, 1, -1),
        () => w.put(two, 1, 0.5),
        () => w.accumulate(two, 1, "0", SUM),
      );
      refuses(
        "RANK",
        () => w.put(two, 3),
        () => w.lock(-1),
        () => w.get(two),
      );
      refuses(
        "BUFFER",
        () => w.put([1], 1),
        () => w.getAccumulate(two, two, 1, 0, SUM),
      );
      refuses(
        "BUFFER",
        () => w.getAccumulate(two, undefined, 1, 0, SUM),
        () => w.accumulate(null, 1, 0, SUM),
      );
      refuses(
        "COUNT",
        () => w.put(two, 1, 0, { count: 1 }),
        () => w.getAccumulate(two, new Int32Array(1), 1, 0, SUM),
      );
      refuses(
        "OP",
        () =>
          w.accumulate(
            two,
            1,
            0,
            mpi.Op.create(() => {}),
          ),
        () => w.accumulate(two, 1, 0, mpi.MAXLOC),
      );
      refuses(
        "TYPE",
        () => w.accumulate(Float32Array.of(1), 1, 0, SUM),
        () => w.accumulate(two, 1, 0, SUM, { type: mpi.FLOAT32 }),
      );
      refuses(
        "ARG",
        () => w.fetchAndOp(0.5, 1, 0, SUM),
        () => w.compareAndSwap(1n, 0, 1, 0),
      );
      refuses(
        "RMA_FLAVOR",
        () => w.attach(two),
        () => w.sharedQuery(),
      );
      w.put(two, mpi.PROC_NULL);
      w.unlock(1);
      w.fence();
      w.get(new Int32Array(1), 1);
      refuses(
        "RMA_SYNC",
        () => w.lock(1),
        () => w.free(),
        () => w.post(comm.group),
      );
      w.fence({ noSucceed: true });
      refuses("RMA_SYNC", () => w.put(two, 1));
      w.free();
      refuses(
        "WIN",
        () => w.put(two, 1),
        () => w.fence(),
        () => w.free(),
      );
      return { wrong, checked, data: [...w.data] };
    });
    t.deepEqual({ wrong, checked, data }, { wrong: [], checked: 47, data: range(100, () => 0) });
    t.deepEqual(target.data, [0, 0, 0, 0]);
  });

  test(`${flavor}: the threads of a rank share its epochs, and take turns with a lock`, async (t) => {
    const work = (world, mpi, handle, own) => {
      const window = own ?? mpi.attachWindow(handle);
      const value = new Int32Array(1);
      window.accumulate(new Int32Array(5000).fill(1), 0, 1, mpi.SUM);
      return () => {
        for (let i = 0; i < 60; i++) {
          window.lock(0);
          window.rget(value, 0).wait();
          window.put(Int32Array.of(value[0] + 1), 0);
          window.unlock(0);
        }
      };
    };
    const inThread = `(world, mpi, handle, duplicate) => {
      const count = (${work})(world, mpi, handle);
      const comm = mpi.attach(duplicate);
      comm.values.send(0, comm.rank, 1);
      comm.values.recv(comm.rank, 2);
      count();
    }`;
    const body = (comm, mpi, { open }, module, inThread, work) => {
      const window = open(Int32Array, 5001);
      const duplicate = comm.dup();
      window.fence();
      const data = [inThread, window.share(), duplicate.share()];
      const thread = comm.rank < 2 && mpi.startThread(module, { data });
      const count = new Function(`return ${work}`)()(comm, mpi, undefined, window);
      if (thread) duplicate.values.recv(comm.rank, 1);
      window.fence({ noSucceed: true });
      const last = window.data[5000];
      if (thread) duplicate.values.send(0, comm.rank, 2);
      count();
      if (thread) thread.join();
      window.free();
      return [window.data[0], last];
    };
    t.deepEqual((await run(3, body, RUN, inThread, String(work)))[0], [300, 5]);
  });
}

const run = withWindows(onRanks, "create");

test("a target serves its array from an idle event loop", async (t) => {
  const results = await run(3, async (comm, mpi, { open }) => {
    const window = open(Int32Array, 100_000);
    if (comm.rank === 0) {
      while (window.data.at(-1) === 0) await new Promise((resolve) => setTimeout(resolve, 2));
    } else if (comm.rank === 1) {
      window.lock(0);
      window.put(new Int32Array(100_000).fill(4), 0);
      window.unlock(0);
    }
    window.free();
    return window.data[0];
  });
  t.deepEqual(results, [4, 0, 0]);
});

test("a shared window's parts are adjacent, and are loaded and stored directly", async (t) => {
  const results = await onRanks(3, (comm) => {
    const window = comm.allocateSharedWindow(Int16Array, [3, 0, 2][comm.rank]);
    window.data.fill(comm.rank + 1);
    window.fence();
    if (comm.rank === 1) window.sharedQuery(2)[0] = 8;
    if (comm.rank === 0) window.put(Int16Array.of(9), 2, 1);
    window.fence();
    const seen = [[...window.sharedQuery()], window.sharedQuery(1).length, window.flavor];
    window.free();
    return seen;
  });
  t.deepEqual(
    results,
    range(3, () => [[1, 1, 1, 8, 9], 0, "shared"]),
  );
});

test("a dynamic window reaches what is attached, and nothing else", async (t) => {
  const results = await run(3, (comm, mpi, { code }) => {
    const window = comm.createDynamicWindow();
    const arrays = [new Int32Array(2), new Float64Array(5000), new Uint8Array(1)];
    const own = arrays.map((array) => window.attach(array));
    window.detach(arrays[2]);
    const codes = [code(() => window.attach(arrays[0])), code(() => window.detach(arrays[2]))];
    const next = (comm.rank + 1) % 3;
    const [small, large, gone] = comm.values.allgather(own)[next];
    const epoch = (rank, access) =>
      code(() => {
        window.lock(rank);
        try {
          access();
        } finally {
          window.unlock(rank);
        }
      });
    codes.push(
      epoch(next, () => window.put(new Float64Array(4999).fill(2), next, large + 1)),
      epoch(next, () => window.fetchAndOp(3, next, small + 1, mpi.SUM, { type: mpi.INT32 })),
      epoch(next, () => window.fetchAndOp(3, next, small, mpi.SUM)),
      epoch(next, () => window.put(Int32Array.of(5, 5), next, small + 1)),
      epoch(next, () => window.put(new Float64Array(5000).fill(5), next, large + 1)),
      epoch(next, () => window.rget(new Uint8Array(1), next, gone).wait()),
      epoch(comm.rank, () => window.put(Uint8Array.of(5), comm.rank, 0)),
    );
    window.free();
    return [
      codes.join(" ").replaceAll("MPI_ERR_", ""),
      [...arrays[0]],
      arrays[1].reduce((a, b) => a + b),
    ];
  });
  const codes = `RMA_ATTACH RMA_ATTACH nothing thrown nothing thrown TYPE${" RMA_RANGE".repeat(4)}`;
  t.deepEqual(
    results,
    range(3, () => [codes, [0, 3], 9998]),
  );
});

test("an array that is transferred or shrinks under a window is refused", async (t) => {
  const results = await run(3, (comm, mpi, { code }) => {
    const buffer = new ArrayBuffer(80_000, comm.rank === 1 ? { maxByteLength: 80_000 } : undefined);
    const window = comm.createWindow(new Float64Array(buffer));
    const allocated = comm.allocateWindow(Int32Array, 1);
    if (comm.rank === 1) buffer.resize(8);
    else structuredClone(buffer, { transfer: [buffer] });
    code(() => structuredClone(0, { transfer: [allocated.data.buffer] }));
    comm.barrier();
    const codes = new Set();
    for (const target of [0, 1]) {
      for (const length of [2, 10_000]) {
        for (const verb of ["put", "get", "accumulate"]) {
          const args = [
            new Float64Array(length),
            target,
            0,
            verb === "accumulate" ? mpi.SUM : undefined,
          ];
          window.lock(target, "shared");
          const started = code(() => window[verb](...args));
          const ended = code(() => window.unlock(target));
          codes.add(comm.rank === target ? started : ended);
        }
      }
    }
    allocated.lock(0);
    const ticket = allocated.fetchAndOp(1, 0, 0, mpi.SUM);
    allocated.unlock(0);
    window.free();
    allocated.free();
    return [...codes, comm.values.allreduce(ticket, mpi.SUM)];
  });
  t.deepEqual(
    results,
    range(3, () => ["MPI_ERR_RMA_RANGE", 3]),
  );
});

test("a window that cannot be made throws on every rank", async (t) => {
  const results = await run(3, (comm, mpi, { code }) => [
    code(() => comm.allocateWindow(Float64Array, comm.rank === 2 ? 2 ** 50 : 1)),
    code(() => comm.allocateWindow(Float64Array, -1)),
    code(() => comm.allocateWindow(Array, 1)),
    code(() => comm.createWindow([1])),
    code(() => comm.createWindow(new Int32Array(1), { displacementUnit: 0 })),
    code(() => mpi.attachWindow({})),
  ]);
  const codes = ["NO_MEM", "SIZE", "TYPE", "BUFFER", "DISP", "WIN"].map(
    (name) => `MPI_ERR_${name}`,
  );
  t.deepEqual(results, [codes, codes, codes]);
});

test("names, attributes, handlers, units and disposal", async (t) => {
  const [log] = await run(3, (comm, mpi, { code }) => {
    const window = comm.createWindow(new Uint8Array(4), { displacementUnit: 2 });
    const log = [window.name, window.displacementUnit, window.group.compare(comm.group)];
    const key = mpi.Keyval.create({
      delete: (value, owner) => log.push(`${owner.name} drops ${value}`),
    });
    window.name = "grid";
    window.setAttribute(key, 1);
    window.deleteAttribute(key);
    window.setAttribute(key, 2);
    log.push(
      window.getAttribute(key),
      code(() => window.getAttribute(mpi.KEYVALS.TAG_UB)),
    );
    window.errorHandler = (error, owner) => log.push(`${owner.name} sees ${error.code}`);
    code(() => window.unlock(0));
    window.callErrorHandler("MPI_ERR_OTHER");
    window.lock(0);
    window.put(Uint8Array.of(6), 0, 1);
    window[Symbol.dispose]();
    window[Symbol.dispose]();
    return [...log, [...window.data]];
  });
  t.deepEqual(log, [
    ...["", 2, "identical", "grid drops 1", 2, "MPI_ERR_KEYVAL", "grid sees MPI_ERR_RMA_SYNC"],
    ...["grid sees MPI_ERR_OTHER", "grid drops 2", [0, 0, 6, 0]],
  ]);
});

test("a fence throws if another rank calls free instead", async (t) => {
  const results = await run(3, (comm, mpi, { open, code }) => {
    const window = open(Int32Array, 1);
    return code(() => (comm.rank === 1 ? window.free() : window.fence()));
  });
  t.deepEqual(results, ["MPI_ERR_RMA_SYNC", "nothing thrown", "MPI_ERR_RMA_SYNC"]);
});

test("a pool serves the next call after one fails with ranks waiting for locks", async (t) => {
  const failing = run(3, (comm, mpi, { open }) => {
    const windows = [open(Int32Array, 1), comm.allocateWindow(Int32Array, 1)];
    if (comm.rank === 0) for (const window of windows) window.lock(0);
    comm.barrier();
    if (comm.rank === 0) throw new Error("with the locks held");
    windows[comm.rank - 1].lock(0);
  });
  await t.throwsAsync(failing, { message: /with the locks held/ });
  t.deepEqual(
    await onRanks(3, (comm) => comm.allocateWindow(Int32Array, 2).data.length),
    [2, 2, 2],
  );
});
