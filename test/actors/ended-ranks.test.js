import test from "ava";
import { lines, startRanks } from "../support/mpirun.js";

test("calls that need an ended rank fail, and what it sent before still arrives", async (t) => {
  const { ended } = startRanks(
    t,
    2,
    `
    if (rank === 1) world.values.send("farewell", 0, 1);
    else {
      const large = new Uint8Array(1 << 20);
      const calls = [
        () => world.recv(large, 1, 0),
        () => world.probe(1, 0),
        () => world.send(large, 1),
        () => world.barrier(),
        () => world.values.irecv(1, 0),
        () => { for (;;) world.send(large.subarray(0, 8), 1); },
      ];
      for (const call of calls) await (async () => call())().catch((error) => console.log(error.code));
      const request = world.isend(large, 1);
      request.cancel();
      while (!request.test());
      console.log(request.wait().cancelled, world.values.recv(1));
    }`,
  );
  const { code, stdout, stderr } = await ended;
  t.deepEqual([code, stderr], [0, ""]);
  t.deepEqual(lines(stdout), [...Array(6).fill("MPI_ERR_EXITED"), "true farewell"]);
});

test("two ranks that end with unwanted messages for each other do end", async (t) => {
  const { ended } = startRanks(
    t,
    2,
    `
    world.isend(new Uint8Array(1 << 20), 1 - rank).free();
    mpi.finalize();
    try { world.barrier(); } catch (error) { console.log(mpi.finalized(), error.message); }`,
  );
  const { code, stdout } = await ended;
  t.is(code, 0);
  t.deepEqual(lines(stdout), Array(2).fill("true MPI_ERR_OTHER: this rank has been finalized"));
});
