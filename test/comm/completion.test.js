// What the wait and test calls report of inactive and failed requests.
import test from "ava";
import { mpirun, project } from "../support/mpirun.js";
import { onRanks } from "../support/ranks.js";

test("an inactive request has an empty status in a list, but its wait() repeats its result", async (t) => {
  const [got] = await onRanks(1, async (comm, { testAll, waitAll, waitAny }) => {
    const data = new Int32Array(1);
    const persistent = comm.recvInit(data, 0, 3);
    const run = (request = (persistent.start(), persistent)) => {
      comm.send(new Int32Array(1), 0, 3);
      return request;
    };
    const tested = (request) => {
      while (!request.test());
      return request;
    };
    const statuses = [
      [persistent.wait(), await persistent],
      [run().wait(), persistent.wait(), await persistent, ...waitAll([persistent])],
      [waitAny([run()]).result, ...testAll([persistent]), persistent.wait()],
      [tested(tested(run())).wait(), persistent.wait()],
      [...waitAll([tested(run())]), ...waitAll([persistent])],
    ];
    const once = run(comm.irecv(data, 0, 3));
    statuses.push([once.wait(), ...waitAll([once]), once.wait()]);
    return statuses.map((each) =>
      each.map(({ source, tag, bytes }) => `${source} ${tag} ${bytes}`),
    );
  });
  const [full, empty] = ["0 3 4", "-1 -1 0"];
  t.deepEqual(got, [
    [empty, empty],
    [full, full, full, empty],
    [full, empty, full],
    [full, full],
    [full, empty],
    [full, empty, full],
  ]);
});

test("the error of a truncated receive tells the source, the tag and which requests failed", async (t) => {
  const [got] = await onRanks(2, async (comm, { testAll, waitAll, waitAny, waitSome }) => {
    if (comm.rank === 1) {
      for (let tag = 0; tag < 10; tag++) comm.send(new Int32Array(tag % 2 ? 2 : 9000), 0, tag);
      return;
    }
    const short = () => new Int32Array(1);
    const text = ({ source, tag, bytes, error }) => `${source} ${tag} ${bytes} ${error}`;
    const log = [];
    const persistent = comm.recvInit(short());
    let list;
    for (const call of [
      () => comm.recv(short()),
      () => comm.sendrecv(short(), 0, short(), 1, { sendTag: 99 }),
      () => comm.irecv(short(), 1),
      () => comm.mprobe(1).recv(short()),
      () => waitAny([null, comm.irecv(short(), 1)]),
      () => waitSome([null, null, comm.irecv(short(), 1)]),
      () => comm.recv(short(), 0),
      () => {
        persistent.start();
        list = [persistent, comm.irecv(new Int32Array(2)), null, comm.irecv(short())];
        waitAll(list);
      },
      () => [waitAll(list), testAll(list)],
      () => persistent.wait(),
      () => persistent.test(),
      () => comm.recv(new Int32Array(2)),
    ]) {
      try {
        await call();
      } catch ({ status, failed = [], statuses = [] }) {
        log.push(
          [text(status), ...failed, ...statuses.map(text)].join(", ").replaceAll("MPI_ERR_", ""),
        );
      }
    }
    return log;
  });
  const ofList =
    "1 6 4 TRUNCATE, 0, 3, 1 6 4 TRUNCATE, 1 7 8 undefined, -1 -1 0 undefined, 1 8 4 TRUNCATE";
  t.deepEqual(got, [
    ...[0, 1, 2, 3].map((tag) => `1 ${tag} 4 TRUNCATE`),
    "1 4 4 TRUNCATE, 1",
    "1 5 4 TRUNCATE, 2",
    ofList,
    ofList,
  ]);
});

test("the error of a request names its kind, and the line that waits for it", async (t) => {
  const program = `import { init, waitAll } from "actor-mpi";
    const world = init(), data = new Int32Array(1);
    const show = ({ stack }) => console.log(stack.match(/nonblocking \\w+|main\\.mjs:\\d+/g).join());
    if (world.rank === 0) {
      const early = world.irecv(data, 0);
      world.ssend(new Int32Array(2), 0);
      try { waitAll([early]); } catch (error) { show(error); }
      try { await world.irecv(data, 1); } catch (error) { show(error); }
      await world.ibarrier();
    }`;
  const cwd = project(t, { "main.mjs": program });
  const { stdout, stderr } = await mpirun(["-np", 2, "main.mjs"], { cwd });
  t.is(stdout, "nonblocking recv,main.mjs:7\nnonblocking recv,main.mjs:8\n");
  t.regex(stderr, /at nonblocking barrier\n[^]*main\.mjs:9/);
});
