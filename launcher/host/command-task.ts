import { addon, addonProblem } from "../../native/addon.js";
import { callBack } from "../control/callback.js";
import type { AgentAddress } from "../rank/join-setup.js";
import { HostController, type HostOutcome, type RankRunner } from "./host-controller.js";

/** Runs the rank for which an agent has started a command. Rejects if it cannot join. */
export async function runCommandTask(
  agent: AgentAddress,
  rank: RankRunner,
  isNative = false,
): Promise<HostOutcome> {
  if (!addon) throw new Error(`ranks in several processes need the addon: ${addonProblem}`);
  addon.allowReadsBy(agent.ancestor);
  const wire = await callBack(agent, isNative).catch((error: Error) => {
    const gone = /ECONNREFUSED/.test(error.message);
    throw gone ? new Error("it has ended, or another process has joined as this rank") : error;
  });
  return new HostController(wire, rank).takeOwnSignals().done;
}
