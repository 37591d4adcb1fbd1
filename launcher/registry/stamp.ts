/** Identifies a process by its id and start time, since a later process may reuse the id. */
import { readFileSync, readlinkSync } from "node:fs";

/** Identifies one process, even after its id has been reused. */
export interface ProcessStamp {
  /** Where `pid` is valid: on Linux the boot id and PID namespace, and elsewhere the host name. */
  space: string;
  pid: number;
  started: string;
}

let ownSpace: string | undefined;

/** The `space` of this process. */
export function spaceHere(): string {
  if (process.platform !== "linux") return process.getBuiltinModule("node:os").hostname();
  const boot = (): string => readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  return (ownSpace ??= `${boot()}-${readlinkSync("/proc/self/ns/pid").replace(/\D/g, "")}`);
}

/** Reads the `stat` file in a folder of `/proc`. Fields are indexed by their numbers in proc(5). */
export function statFields(folder: string): string[] {
  const text = readFileSync(`${folder}/stat`, "latin1");
  // The second field is a name, which may hold spaces and parentheses.
  return ["", "", "", ...text.slice(text.lastIndexOf(")") + 2).split(" ")];
}

/** When a process started, or undefined if it has ended or the system does not tell. */
function startOf(pid: number): string | undefined {
  if (process.platform === "win32") return undefined;
  try {
    if (process.platform === "linux") {
      const fields = statFields(`/proc/${pid}`);
      return fields[3] === "Z" ? undefined : fields[22];
    }
    const { execFileSync } = process.getBuiltinModule("node:child_process");
    const env = { PATH: "/bin:/usr/bin", TZ: "UTC" };
    return execFileSync("ps", ["-o", "lstart=", "-p", String(pid)], { env, encoding: "utf8" });
  } catch {
    return undefined;
  }
}

/** This process's stamp, or undefined if the system does not provide its start time. */
export function ownStamp(): ProcessStamp | undefined {
  const started = startOf(process.pid);
  return started === undefined ? undefined : { space: spaceHere(), pid: process.pid, started };
}

/** Whether the stamped process, and not just one with its id, still runs on this machine. */
export function isRunning({ space, pid, started }: ProcessStamp): boolean {
  return space === spaceHere() && startOf(pid) === started;
}
