// An HTTP service that answers with a computation on warm ranks, and streams its progress.
//
//   node examples/solver-service/server.js 8080
//   curl "http://127.0.0.1:8080/solve?n=255"
import { createServer } from "node:http";
import { RankPool } from "actor-mpi";

const LARGEST_GRID = 2047;

const pool = await RankPool.start(new URL("./ranks.ts", import.meta.url), { size: 2, maxQueue: 8 });

function send(response, status, body) {
  if (!response.headersSent) response.writeHead(status, { "content-type": "application/x-ndjson" });
  response.write(`${JSON.stringify(body)}\n`);
}

function fail(response, status, error) {
  send(response, status, { error });
  response.end();
}

const server = createServer((request, response) => {
  const [path, query] = request.url.split("?");
  if (path !== "/solve") return fail(response, 404, "ask for /solve?n=255");
  const n = Number(new URLSearchParams(query).get("n"));
  if (!Number.isInteger(n) || n < pool.size || n > LARGEST_GRID) {
    return fail(response, 400, `n must be a whole number from ${pool.size} to ${LARGEST_GRID}`);
  }

  const subscription = pool.stream("solve", [n], { timeout: 120_000 }).subscribe({
    next({ value }) {
      // A client that reads slowly misses progress, but never the answer.
      if ("peak" in value || !response.writableNeedDrain) send(response, 200, value);
    },
    error: (error) =>
      fail(response, error.code === "ERR_POOL_QUEUE_FULL" ? 503 : 500, error.message),
    complete: () => response.end(),
  });
  // A client that hangs up frees the ranks for the next one.
  response.on("close", () => subscription.unsubscribe());
});

server.listen(Number(process.argv[2] ?? 8080), "127.0.0.1", () => {
  console.log(`listening on http://127.0.0.1:${server.address().port}`);
});
process.once("SIGTERM", () => server.close(() => pool.close()));
