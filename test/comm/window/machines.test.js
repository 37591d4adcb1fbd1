import { fork } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import test from "ava";
import { addon } from "#source/native/addon.js";

const RANK = join(import.meta.dirname, "../../fixtures/window/mixed-rank.js");

async function socketPair() {
  const server = createServer({ pauseOnConnect: true }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const near = connect({ port: server.address().port, host: "127.0.0.1", noDelay: true });
  const [[far]] = await Promise.all([once(server, "connection"), once(near, "connect")]);
  server.close();
  return [near, far.setNoDelay()];
}

(addon ? test : test.skip)("direct and remote users of one target lose no update", async (t) => {
  t.timeout(60_000);
  const pairs = [await socketPair(), await socketPair()];
  const sockets = [[pairs[0][0]], [pairs[1][0]], pairs.map(([, far]) => far)];
  const ranks = sockets.map((own, rank) =>
    fork(RANK, [`${rank}`], {
      execArgv: [],
      stdio: ["ignore", "inherit", "inherit", "ipc", ...own],
    }),
  );
  t.teardown(() => ranks.forEach((rank) => rank.kill()));
  for (const socket of sockets.flat()) socket.destroy();
  const hear = () => Promise.all(ranks.map(async (rank) => (await once(rank, "message"))[0]));
  const addresses = await hear();
  for (const rank of ranks) rank.send(addresses);
  const reports = await hear();

  const total = reports.reduce((sum, { rounds }) => sum + rounds, 0);
  t.is(reports[2].rounds, 61);
  t.deepEqual(
    reports.map(({ first, sums, refusal }) => [first, sums, refusal]),
    [total, 7, 7].map((first) => [first, [total], "MPI_ERR_RMA_SHARED"]),
  );
});
