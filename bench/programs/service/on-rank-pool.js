import { RankPool } from "actor-mpi";
import { serve } from "../orders.js";
import { checkSolved, createProblem, restart } from "./solver.js";

const pool = await RankPool.start(new URL("./ranks.js", import.meta.url), { size: 2 });

await serve({
  empty: () => async (iterations) => {
    for (let i = 0; i < iterations; i++) await pool.call("empty", []);
  },
  solve(bytes) {
    const problem = createProblem(bytes / 8);
    return async (iterations) => {
      for (let i = 0; i < iterations; i++) await pool.call("solve", [problem, restart(problem)]);
      checkSolved(problem);
    };
  },
});
await pool.close();
