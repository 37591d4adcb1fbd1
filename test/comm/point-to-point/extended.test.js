// Nonblocking exchanges, the buffers of buffered sends, and peeking at requests.
import test from "ava";
import { onRanks, ranksWith } from "../../support/ranks.js";

test("isendrecv shifts arrays and values around a ring", async (t) => {
  const shift = async (comm, mpi) => {
    const [dest, source] = [(comm.rank + 1) % 3, (comm.rank + 2) % 3];
    const got = [];
    for (const length of [4, 100_000]) {
      const [own, recv, both] = [comm.rank, -1, comm.rank].map((number) =>
        new Int32Array(length).fill(number),
      );
      const strided = { data: both, type: mpi.INT32.vector(length / 2, 1, 2) };
      const [first, second] = mpi.waitAll([
        comm.isendrecv(own, dest, recv, mpi.ANY_SOURCE, { sendTag: 1, recvTag: 1 }),
        comm.isendrecvReplace(strided, dest, source, { sendTag: 2 }),
      ]);
      got.push(first.source === source && first.bytes === 4 * length && second.tag === 2);
      got.push(recv.every((number) => number === source));
      got.push(both.every((number, at) => number === (at % 2 ? comm.rank : source)));
      const text = await comm.values.isendrecv(`${comm.rank}`.repeat(length), dest, source);
      got.push(text === `${source}`.repeat(length));
    }
    const none = comm.isendrecvReplace(new Int32Array(1), mpi.PROC_NULL, mpi.PROC_NULL).wait();
    return [...got, none.source === mpi.PROC_NULL];
  };
  for (const run of [onRanks, ranksWith({ env: { MPI_FLAGS: "z", MPI_DLIB_FLAGS: "strict" } })])
    t.deepEqual((await run(3, shift)).flat(), Array(27).fill(true));
});

test("a failed or cancelled isendrecv still delivers what it sends", async (t) => {
  const got = await onRanks(2, (comm) => {
    const large = new Uint8Array(100_000).fill(7);
    if (comm.rank === 1) {
      comm.send(new Uint8Array(2), 0, 0);
      return [0, 1].map(() => comm.recv(large.fill(0), 0).bytes * large[99_999]);
    }
    const short = comm.isendrecv(large, 1, new Uint8Array(1), 1, { recvTag: 0 });
    const cancelled = comm.isendrecv(large, 1, new Uint8Array(1), 1, { recvTag: 1 });
    cancelled.cancel();
    try {
      return short.wait();
    } catch (error) {
      return [error.code, cancelled.wait().cancelled];
    }
  });
  t.deepEqual(got, [
    ["MPI_ERR_TRUNCATE", true],
    [700_000, 700_000],
  ]);
});

test("an automatic buffer takes any message, and a flush waits for those before it", async (t) => {
  const [seen] = await onRanks(2, async (comm, mpi) => {
    const data = new Uint8Array(1 << 20);
    if (comm.rank === 1) {
      for (const tag of [0, 1]) {
        comm.barrier();
        comm.recv(data, 0, tag);
      }
      return undefined;
    }
    mpi.bufferFlush();
    mpi.bufferAttach(mpi.BUFFER_AUTOMATIC);
    comm.bsend(data, 1, 0);
    const flush = mpi.ibufferFlush();
    comm.bsend(data, 1, 1);
    const seen = [flush.test()];
    comm.barrier();
    await flush;
    const later = mpi.ibufferFlush();
    seen.push(later.test());
    comm.barrier();
    mpi.bufferFlush();
    return [...seen, later.test(), mpi.bufferDetach() === mpi.BUFFER_AUTOMATIC];
  });
  t.deepEqual(seen, [false, false, true, true]);
});

test("peeking gives results and leaves the requests active", async (t) => {
  const [seen] = await onRanks(1, (comm, mpi) => {
    const { peekAll, peekAny, peekSome, testAny, waitSome } = mpi;
    const calls = [];
    const general = mpi.grequestStart({
      query: () => (calls.push("query"), "done"),
      free: () => calls.push("free"),
    });
    const requests = [comm.values.irecv(0, 1), null, comm.values.irecv(0, 2), general];
    const seen = [peekAll(requests), peekAny(requests), peekSome(requests)];
    comm.values.send("two", 0, 2);
    while (!requests[2].peek());
    seen.push(peekAll(requests), peekAny(requests), peekSome(requests));
    comm.values.send("one", 0, 1);
    general.complete();
    while (!requests[0].peek());
    seen.push(peekAll(requests), [...calls], waitSome(requests).length, calls);
    seen.push(peekAny(requests), peekSome(requests));

    const short = [comm.irecv(new Uint8Array(1), 0)];
    comm.send(new Uint8Array(2), 0);
    while (!short[0].peek());
    for (const call of [peekAll, peekAny, peekSome, testAny, peekAny, () => peekAll([1])]) {
      try {
        seen.push(call(short));
      } catch (error) {
        seen.push(error.code);
      }
    }
    return seen;
  });
  const two = { index: 2, result: "two" };
  t.deepEqual(seen, [
    ...[undefined, undefined, [], undefined, two, [two]],
    ...[["one", undefined, "two", "done"], ["query"], 3, ["query", "query", "free"], null, null],
    ...[...Array(4).fill("MPI_ERR_TRUNCATE"), null, "MPI_ERR_REQUEST"],
  ]);
});

test("a buffered send uses its communicator's buffer, else its session's, else the thread's", async (t) => {
  const [seen] = await onRanks(1, async (world, mpi) => {
    const session = mpi.sessionInit();
    const comm = mpi.commFromGroup(session.groupFromPset("mpi://SELF")).dup();
    const data = new Uint8Array(100_000);
    const roomIn = (where) => {
      try {
        return where.bsend(data, 0);
      } catch ({ message }) {
        return Number(/of its (\d+)/.exec(message)[1]);
      }
    };
    mpi.bufferAttach(1);
    const seen = [roomIn(comm)];
    session.attachBuffer(2);
    seen.push(roomIn(comm), roomIn(world));
    comm.attachBuffer(new Uint8Array(3));
    seen.push(roomIn(comm), roomIn(comm.dup()), comm.detachBuffer().length, roomIn(comm));
    seen.push(session.detachBuffer(), mpi.bufferDetach());
    for (const owner of [session, comm]) {
      owner.attachBuffer(data.length + mpi.BSEND_OVERHEAD);
      comm.bsend(data, 0);
      const flush = owner.iflushBuffer();
      seen.push(flush.test(), roomIn(comm) - data.length);
      const receives = [comm.irecv(new Uint8Array(data.length))];
      await flush;
      comm.bsend(data, 0);
      receives.push(comm.irecv(new Uint8Array(data.length)));
      owner.flushBuffer();
      mpi.waitAll(receives);
    }
    session.finalize();
    return seen;
  });
  t.deepEqual(seen, [1, 2, 1, 3, 2, 3, 2, 2, 1, false, 128, false, 128]);
});
