import { spawn } from "node:child_process";
import { once } from "node:events";
import test from "ava";
import { nameOfPort, parsePortName } from "#source/launcher/host/port-name.js";
import { localSocketPath } from "#source/launcher/network/listener.js";
import { withAddon } from "../../support/dynamic.js";
import { lines, project, startMpirun } from "../../support/mpirun.js";
import { onRanks } from "../../support/ranks.js";

const START = `import * as mpi from "actor-mpi"; const world = mpi.init();`;
/** Each rank exchanges a large message with every rank of the other side. */
const EXCHANGE = `function exchange(inter) {
  const all = inter.merge();
  const [sent, got] = [all.rank, -1].map((value) => new Int32Array(all.size * 20_000).fill(value));
  all.alltoall(sent, got);
  const whole = got.every((value, index) => value === Math.floor(index / 20_000));
  const machine = all.splitType("shared");
  const report = [inter.remoteSize, whole, machine.size];
  machine.free();
  all.free();
  inter.disconnect();
  return [...report, world.core.scheduler.transports.foreignRanks.all().length].join(" ");
}`;

/** A program that no launcher starts. */
function startAlone(t, cwd, program, env) {
  const child = spawn(process.execPath, [program], { cwd, env: { ...process.env, ...env } });
  t.teardown(() => child.kill("SIGKILL"));
  let text = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (text += chunk));
  return once(child, "close").then(([code]) => ({ code, text }));
}

withAddon(
  "a server is found by name, and serves jobs through memory and the network",
  async (t) => {
    const client = `${START} ${EXCHANGE}
    const port = world.rank === 0 ? mpi.lookupName("a/../service", { timeout: Infinity }) : null;
    console.log(exchange(world.connect(port)));`;
    const cwd = project(t, {
      "client.mjs": client,
      "server.mjs": `${START} ${EXCHANGE}
      const port = world.rank === 1 ? mpi.openPort({ network: "127.0.0.1" }) : null;
      if (port) mpi.publishName("a/../service", port);
      for (const _ of [1, 2]) console.log(exchange(world.accept(port, { root: 1 })));`,
    });
    const env = { MPI_NAME_FOLDER: cwd };
    const [server, distant, alone] = await Promise.all([
      startMpirun(["-np", 2, "server.mjs"], { cwd, env }).ended,
      startMpirun(["-intra=nic", "-TCP", "-subnet", "127.0.0.1", "-np", 3, "client.mjs"], {
        cwd,
        env,
      }).ended,
      startAlone(t, cwd, "client.mjs", env),
    ]);
    t.like(server, { code: 0, stderr: "" });
    t.deepEqual(lines(server.stdout).sort(), [
      "1 true 3 0",
      "1 true 3 0",
      "3 true 2 0",
      "3 true 2 0",
    ]);
    t.like(distant, { code: 0, stdout: "2 true 3 0\n".repeat(3) });
    t.deepEqual(alone, { code: 0, text: "2 true 3 0\n" });
  },
);

withAddon("a job that is killed fails its partners' calls, and leaves no name", async (t) => {
  const cwd = project(t, {
    "server.mjs": `${START}
      const port = mpi.openPort();
      mpi.publishName("doomed", port);
      for (const _ of [1, 2]) world.accept(port).barrier();
      process.kill(process.pid, "SIGKILL");`,
    "client.mjs": `${START}
      const port = mpi.lookupName("doomed", { timeout: Infinity });
      const inter = world.connect(port);
      const attempt = (call) => { try { call(); } catch (error) { console.log(error.code); } };
      inter.barrier();
      attempt(() => inter.values.recv(0));
      inter.disconnect();
      // Its descriptors close a moment before the process has ended.
      await new Promise((resolve) => setTimeout(resolve, 100));
      attempt(() => mpi.lookupName("doomed"));
      attempt(() => world.connect(port));`,
  });
  const env = { MPI_NAME_FOLDER: cwd };
  const [, near, distant] = await Promise.all([
    startAlone(t, cwd, "server.mjs", env),
    ...[[], ["-intra=nic", "-TCP", "-subnet", "127.0.0.1"]].map(
      (options) => startMpirun([...options, "-np", 1, "client.mjs"], { cwd, env }).ended,
    ),
  ]);
  const expected = { code: 0, stdout: "MPI_ERR_EXITED\nMPI_ERR_NAME\nMPI_ERR_PORT\n" };
  for (const client of [near, distant]) t.like(client, expected);
});

withAddon(
  "parts of one world connect through a port, which skips callers that timed out",
  async (t) => {
    const results = await onRanks(3, (comm, mpi) => {
      const side = comm.split(Math.min(comm.rank, 1));
      const port = comm.values.bcast(comm.rank === 0 ? mpi.openPort() : null);
      let late;
      try {
        if (comm.rank > 0) side.connect(port, { timeout: 50 });
      } catch (error) {
        late = error.message;
      }
      comm.barrier();
      const inter = comm.rank === 0 ? side.accept(port) : side.connect(port);
      if (comm.rank === 0) mpi.closePort(port);
      const received = inter.values.allgather(comm.rank);
      const inWorld = inter.remoteGroup.translateRanks([0], comm.group);
      inter.disconnect();
      return [received, inWorld, /^MPI_ERR_PORT: .* did not accept within 50 ms/.test(late)];
    });
    t.deepEqual(results, [
      [[1, 2], [1], false],
      [[0], [0], true],
      [[0], [0], true],
    ]);
  },
);

withAddon("ports and names reject bad arguments, on every caller", async (t) => {
  const [own, other] = await onRanks(2, (comm, mpi) => {
    const attempt = (call) => {
      try {
        return call();
      } catch (error) {
        return error.message;
      }
    };
    const port = comm.values.bcast(comm.rank === 0 ? mpi.openPort() : null);
    const [prefix, encoded] = port.split(":");
    // The secret comes first.
    const mistaken = (encoded[0] === "A" ? "B" : "A") + encoded.slice(1);
    const service = comm.values.bcast(crypto.randomUUID());
    const collective = [
      () => comm.connect("nonsense"),
      () => comm.connect(7),
      () => comm.connect(`${prefix}:${mistaken}`),
      () => comm.accept(port, { timeout: 20 }),
      () => comm.accept("nonsense"),
      () => comm.disconnect(),
    ].map(attempt);
    if (comm.rank === 1) return { collective };
    const single = [
      () => mpi.lookupName(service),
      () => mpi.publishName(service, port),
      () => mpi.publishName(service, port),
      () => mpi.lookupName(service) === port,
      () => mpi.unpublishName(service),
      () => mpi.unpublishName(service),
      () => mpi.lookupName(service, { timeout: 20 }),
      () => mpi.closePort(port),
      () => mpi.closePort(port),
      () => mpi.openPort({ network: 1 }),
    ].map((call) => String(attempt(call)).split(":")[0].replace("MPI_ERR_", ""));
    return { collective, single, port };
  });
  t.deepEqual(own.collective, other.collective);
  [
    /^MPI_ERR_PORT: these 8 characters are not a name/,
    /^MPI_ERR_PORT: expected the name of a port, not 7/,
    /^MPI_ERR_PORT: cannot reach the port .*another job answered/,
    /^MPI_ERR_PORT: nobody connected within 20 ms/,
    /^MPI_ERR_PORT: this rank has no open port/,
    /^MPI_ERR_COMM: MPI_COMM_WORLD cannot be freed/,
  ].forEach((pattern, index) => t.regex(own.collective[index], pattern));
  t.is(
    own.single.join(" "),
    "NAME undefined SERVICE true undefined SERVICE NAME undefined PORT ARG",
  );
  t.deepEqual(parsePortName(own.port).candidates.map(Object.keys), [["path"]]);
});

test("a port's name fits in C's 255 characters, and keeps its addresses", (t) => {
  const hosts = [
    "10.1.2.3",
    "192.168.0.255",
    "127.0.0.1",
    "::1",
    "fd00:1::ab:0",
    "1:2:3:4:5:6:7:8",
  ];
  const path = localSocketPath(Buffer.alloc(16, 0xa7));
  const candidates = [...hosts.map((host, index) => ({ host, port: 65535 - index })), { path }];
  const address = { host: "n".repeat(32), secret: "0f".repeat(32), candidates };
  const name = nameOfPort({ ...address, host: "n".repeat(64) });
  t.regex(name, /^[\w:-]{1,255}$/);
  t.deepEqual(parsePortName(name), address);
  t.throws(() => parsePortName(name.slice(0, -2)), { message: /not a name from openPort/ });
});

withAddon("two programs join over a socket of their own, and can still use it", async (t) => {
  const rest = `const inter = await mpi.joinComm(socket);
    socket.end(inter.values.sendrecv(process.argv[1].slice(-5), 0, 0));
    inter.disconnect();
    for await (const chunk of socket) console.log(String(chunk));`;
  const start = `import * as mpi from "actor-mpi"; import * as net from "node:net";
    import { once } from "node:events"; import { fork } from "node:child_process";`;
  const cwd = project(t, {
    "a.mjs": `${start}
      const server = net.createServer({ allowHalfOpen: true }).listen(0, "127.0.0.1");
      await once(server, "listening");
      fork("b.mjs", [server.address().port]);
      const [socket] = await once(server, "connection");
      server.close();
      await mpi.joinComm({}).catch((error) => console.log(error.code));
      ${rest}`,
    "b.mjs": `${start}
      const socket = net.connect({ port: process.argv[2], host: "127.0.0.1", allowHalfOpen: true });
      ${rest}`,
  });
  const { code, text } = await startAlone(t, cwd, "a.mjs");
  t.deepEqual([code, lines(text).sort()], [0, ["MPI_ERR_ARG", "a.mjs", "b.mjs"]]);
});
