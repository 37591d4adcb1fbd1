import { SUM } from "actor-mpi";
import { advance, multiply, rowsOf, STEPS, turn } from "./solver.js";

export function empty() {}

export function solve(comm, problem, norm) {
  const [from, to] = rowsOf(problem, comm.rank, comm.size);
  const [mine, total] = [new Float64Array(1), new Float64Array(1)];
  const sum = (part) => {
    mine[0] = part;
    comm.allreduce(mine, total, SUM);
    return total[0];
  };
  for (let step = 0; step < STEPS; step++) {
    const alpha = norm / sum(multiply(problem, from, to));
    const next = sum(advance(problem, from, to, alpha));
    turn(problem, from, to, next / norm);
    comm.barrier();
    norm = next;
  }
}
