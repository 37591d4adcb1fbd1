// Runs a test's function on real, warm ranks, so that the code and the expectation sit together:
//
//   t.deepEqual(await onRanks(3, (comm, mpi, n) => comm.values.allreduce(n, mpi.SUM), 2), [6, 6, 6]);
//
// The function travels as text, so it sees only its parameters and the globals. Its arguments and
// results are cloned. What a rank throws is thrown here, with its `code`, its stack and a `rank`.
import { RankError, RankPool } from "actor-mpi";

const TIMEOUT_MILLISECONDS = 60_000;
/** The workers of pools that are kept warm together, beyond which the least recent ones close. */
const MOST_WARM_RANKS = 48;

/** By size and variables, least recently used first. An idle pool does not hold the process. */
const pools = new Map();
/** One call at a time, so that a file's tests do not take the cores from one another. */
let lastCall = Promise.resolve();

async function warmPool(size, env) {
  const key = JSON.stringify([size, env]);
  let pool = pools.get(key);
  pools.delete(key);
  for (const [oldKey, old] of pools) {
    if ([...pools.values()].reduce((sum, { size }) => sum + size, size) <= MOST_WARM_RANKS) break;
    pools.delete(oldKey);
    await old.close();
  }
  pool ??= await RankPool.start(new URL("./rank-functions.js", import.meta.url), { size, env });
  pools.set(key, pool);
  return pool;
}

function unwrap(error) {
  const thrownByRank = error instanceof RankError && !(error.cause instanceof DOMException);
  if (!thrownByRank || !(error.cause instanceof Error)) return error;
  return Object.assign(error.cause, { rank: error.rank });
}

/** An `onRanks` whose ranks have the variables `env`, and whose calls may take `timeout` ms. */
export function ranksWith({ env = {}, timeout = TIMEOUT_MILLISECONDS } = {}) {
  return (size, body, ...args) => {
    const call = lastCall.then(async () => {
      const pool = await warmPool(size, env);
      return pool.call("run", [String(body), args], { timeout });
    });
    lastCall = call.catch(() => {});
    return call.catch((error) => Promise.reject(unwrap(error)));
  };
}

/** Resolves to the results, by rank, of `body(comm, mpi, ...args)` on `size` ranks. */
export const onRanks = ranksWith();
