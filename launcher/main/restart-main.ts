/**
 * The entry point of an mpirun that has started again, as `node restart.cjs JOB [PARENT]`. The job
 * is read from the descriptor JOB. PARENT is a pipe that closes when the first mpirun has gone.
 */
import { Socket } from "node:net";
import { readRestart } from "../coordinator/restart.js";
import { runJob } from "../coordinator/run-job.js";

const [descriptor, parent] = process.argv.slice(2).map(Number);
if (parent !== undefined) {
  const pipe = new Socket({ fd: parent }).on("error", () => {});
  pipe.on("close", () => process.kill(process.pid, "SIGKILL"));
  pipe.resume().unref();
}
const { job, stagedFiles } = readRestart(descriptor);
void runJob(job, stagedFiles);
