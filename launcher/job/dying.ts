/** Ends this process by a signal's default action, so that a calling shell script stops as well. */
export function dieOf(signal: NodeJS.Signals): void {
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
}
