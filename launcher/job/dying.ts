/** Ends this process by a signal's default action, so that a calling shell script stops as well. */
export function dieOf(signal: NodeJS.Signals): void {
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
}

/** The system keeps only the lowest byte of an exit code, which must not turn a failure into 0. */
export function exitCodeFor(code: number): number {
  return code === 0 ? 0 : code & 0xff || 1;
}
