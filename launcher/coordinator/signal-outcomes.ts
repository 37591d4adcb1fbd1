import type { RankSignal, SignalOutcome } from "../control/protocol.js";
import type { JobOptions } from "../job/job.js";
import { within } from "../job/timing.js";

/** How long an answer may take beyond the time that the ranks have. */
const ANSWER_MILLISECONDS = 1000;

/**
 * Awaits what each host or agent says of a signal, and returns whether anything listened. One that
 * does not answer in time may well have listeners. `say` is told if ranks ran out of time.
 */
export async function wasHeard(
  name: RankSignal,
  answers: Promise<SignalOutcome>[],
  { sigtermSeconds }: JobOptions,
  say: (message: string) => void,
): Promise<boolean> {
  const all = Promise.all(answers);
  if (!(await within(sigtermSeconds * 1000 + ANSWER_MILLISECONDS, all))) return true;
  const outcomes = await all;
  if (outcomes.includes("late")) {
    say(`ending ranks that still run ${sigtermSeconds} s after ${name} (MPI_SIGTERM_TIMEOUT)`);
  }
  return outcomes.some((outcome) => outcome !== "unheard");
}
