// Prints the results of one call of a pool.
import { join } from "node:path";
import { RankPool } from "actor-mpi";

const pool = await RankPool.start(join(process.cwd(), "ranks.js"), { size: 2 });
console.log(JSON.stringify(await pool.call("total", [10])));
await pool.close();
