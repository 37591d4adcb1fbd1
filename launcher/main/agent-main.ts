/**
 * The entry point of an agent on another machine. It is started in one of two ways:
 *
 * - `node agent.cjs SECONDS` prints a greeting, then talks to mpirun over standard input and
 *   output.
 * - `node agent.cjs SECONDS srun` runs as a task of srun, and connects back to mpirun.
 *
 * The agent gives up if it hears nothing from mpirun for SECONDS.
 */
import { hostname } from "node:os";
import { Agent } from "../agent/agent.js";
import { GREETING } from "../agent/bootstrap.js";
import { callBack } from "../control/callback.js";
import { withHeartbeat } from "../control/heartbeat.js";
import { streamWire } from "../control/stream-wire.js";
import type { TaskHello } from "../control/tasks.js";
import type { Wire } from "../control/wire.js";
import { exitSurely } from "../job/exit.js";
import { JOIN_VARIABLE } from "../job/origin.js";
import { packageVersion } from "../network/version.js";

async function callMpirun(): Promise<Wire> {
  const { SLURM_PROCID, SLURM_STEP_NUM_TASKS, SLURMD_NODENAME: host = hostname() } = process.env;
  const [task, tasks] = [Number(SLURM_PROCID), Number(SLURM_STEP_NUM_TASKS)];
  const hello: TaskHello = { task, tasks, host, ranks: 1, appNumber: 0 };
  try {
    const address = process.env[JOIN_VARIABLE];
    if (address === undefined) throw new Error(`srun did not export ${JOIN_VARIABLE}`);
    return await callBack(JSON.parse(address), hello);
  } catch (error) {
    console.error(
      `mpirun: task ${task} on ${host} cannot reach mpirun: ${(error as Error).message}`,
    );
    return exitSurely(1);
  }
}

function greet(): Wire {
  // The greeting starts with a newline, because the login's own output may end in mid-line.
  process.stdout.write(`\n${GREETING}${packageVersion()}\n`);
  return streamWire(process.stdin, process.stdout);
}

async function main(): Promise<void> {
  // Slurm sends these to every process of a step. They are meant for the ranks, which get their own.
  for (const name of ["SIGUSR1", "SIGUSR2"]) process.on(name, () => {});
  const [seconds, starter] = process.argv.slice(2);
  const wire = starter === "srun" ? await callMpirun() : greet();
  await new Agent(withHeartbeat(wire, Number(seconds))).done;
  exitSurely(0);
}

void main();
