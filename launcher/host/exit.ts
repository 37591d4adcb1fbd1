import { addon } from "../../native/addon.js";

/**
 * Ends the process without waiting for its threads. `process.exit` waits, for ever if one is in a
 * system call that does not return. Without the addon the only way out is SIGKILL.
 */
export function exitAtOnce(code: number): void {
  addon?.exitAtOnce(code);
  process.kill(process.pid, "SIGKILL");
}
