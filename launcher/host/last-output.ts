import { within } from "../job/timing.js";
import type { RankSetup } from "../rank/host-messages.js";
import { HeldText } from "../stdio/held-text.js";
import type { Output } from "../stdio/output.js";
import { Printer } from "../stdio/printer.js";
import { linesOf } from "../stdio/writer.js";

/** How long a write under way may take, and then the text that the ranks held back. */
const WRITE_TIMEOUT_MILLISECONDS = 250;

/** Ends the output of ranks that are about to be stopped, and writes the text that they hold. */
export async function closeOutput(output: Output, setups: readonly RankSetup[]): Promise<void> {
  await output.close(WRITE_TIMEOUT_MILLISECONDS);
  let printer: Printer | undefined;
  for (const { handle, options, held } of setups) {
    const label = Buffer.from(options.output.prefix ? `${handle.endpoint}: ` : "");
    for (const descriptor of [1, 2] as const) {
      const text = new HeldText(held, descriptor).read();
      if (text.length === 0) continue;
      const ending = Buffer.from(text.at(-1) === 0x0a ? "" : "\n");
      const lines = [...linesOf(text).flatMap((line) => [label, line]), ending];
      printer ??= new Printer(true, () => {}, output);
      void printer.print(handle, descriptor, Buffer.concat(lines));
    }
  }
  if (printer) await within(WRITE_TIMEOUT_MILLISECONDS, printer.written);
}
