// A tool that finds the largest array that a program sends, with no change to the program.
//
//   npx mpirun -tool examples/largest-send.ts -np 2 examples/ping-pong.ts
import { init, intercept, MAX } from "actor-mpi";

let largest = 0;

intercept(["MPI_Send", "MPI_Isend"], (call, proceed) => {
  if (!call.values) {
    const [data] = call.args;
    if (ArrayBuffer.isView(data)) largest = Math.max(largest, data.byteLength);
  }
  return proceed();
});

intercept("MPI_Finalize", (_, proceed) => {
  const overall = init().values.reduce(largest, MAX);
  if (overall !== undefined) console.log(`the largest array sent had ${overall} bytes`);
  proceed();
});
