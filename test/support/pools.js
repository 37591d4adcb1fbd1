// What the tests of pools share.
import { join } from "node:path";
import { RankPool } from "actor-mpi";
import { root } from "./mpirun.js";

export const poolFixture = (name) => join(root, "test/fixtures/pool", name);

/** Starts a pool that is closed when the test ends. */
export async function startPool(t, options, module = "tasks.js") {
  const pool = await RankPool.start(poolFixture(module), options);
  t.teardown(() => pool.close({ force: true }));
  return pool;
}

export async function collect(iterable) {
  const all = [];
  for await (const each of iterable) all.push(each);
  return all;
}

/** Returns a list that gets the message of each process warning until the test ends. */
export function catchWarnings(t) {
  const messages = [];
  const { emitWarning } = process;
  process.emitWarning = (message) => messages.push(message);
  t.teardown(() => (process.emitWarning = emitWarning));
  return messages;
}
