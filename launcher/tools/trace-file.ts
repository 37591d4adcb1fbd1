/** Writes a trace in Chrome's JSON format as its events arrive, without keeping them in memory. */
import { EventField, EventKind, type TraceBatch } from "../../comm/tools/recording/records.js";
import { OutputFile } from "./output-file.js";

/** The format's version. Raise it only if a reader of earlier traces would misread a new one. */
const FORMAT = 1;

/** A trace file. Viewers show each rank as a process, and each of its threads as a track. */
export class TraceFile {
  private file: OutputFile | undefined;
  private problem: string | undefined = undefined;
  private separator = "";
  private readonly named = new Set<string>();
  /**
   * Each machine's clock offset from mpirun. The first one reported is used for all ranks of the
   * machine, so that their events stay exactly aligned.
   */
  private readonly offsets = new Map<number, number>();

  /** `origin` is the time on mpirun's clock that becomes time 0 in the trace. */
  constructor(
    private readonly path: string,
    private readonly origin: number,
  ) {
    this.file = new OutputFile(path);
    this.write(`{"displayTimeUnit":"ns","otherData":{"format":${FORMAT}},"traceEvents":[`);
  }

  add(batch: TraceBatch): void {
    const lines = [...this.headings(batch), ...this.events(batch)].map((each) =>
      JSON.stringify(each),
    );
    this.write(`${this.separator}\n${lines.join(",\n")}`);
    this.separator = ",";
  }

  /** Ends the file, and returns the write error's text, if any. Later events are dropped. */
  close(): string | undefined {
    this.write("\n]}\n");
    this.attempt((file) => {
      file.close();
      file.commit();
    });
    this.file = undefined;
    return this.problem;
  }

  private *headings({ rank, thread, host }: TraceBatch): Generator<object> {
    if (this.named.has(`${rank} ${thread}`)) return;
    this.named.add(`${rank} ${thread}`);
    const track = { ph: "M", pid: rank + 1, tid: threadId(rank, thread) };
    yield { ...track, name: "process_name", args: { name: `rank ${rank} on ${host}` } };
    yield { ...track, name: "process_sort_index", args: { sort_index: rank } };
    yield { ...track, name: "thread_name", args: { name: thread ? `thread ${thread}` : "main" } };
  }

  private *events({
    rank,
    thread,
    machine,
    clockOffset,
    names,
    events,
  }: TraceBatch): Generator<object> {
    if (!this.offsets.has(machine)) this.offsets.set(machine, clockOffset);
    const shift = this.offsets.get(machine)! - this.origin;
    const nanoseconds = (time: number): number => Math.round((time + shift) * 1e6);
    const [pid, tid] = [rank + 1, threadId(rank, thread)];
    for (let at = 0; at < events.length; at += EventField.Count) {
      const [what, time, endOrId, peer, tag, bytes] = events.slice(at, at + EventField.Count);
      const ts = nanoseconds(time) / 1e3;
      if (what >= 0) {
        const dur = (nanoseconds(endOrId) - nanoseconds(time)) / 1e3;
        yield { ph: "X", pid, tid, ts, dur, name: names[what], cat: "call" };
        continue;
      }
      const sent = what === EventKind.Sent || what === EventKind.SentIdly;
      const args = sent ? { to: peer, tag, bytes } : { from: peer, tag, bytes };
      // A message's arrow needs a slice at each end. This event is outside any call, so add a tiny
      // slice.
      if (what === EventKind.SentIdly || what === EventKind.ReceivedIdly)
        yield {
          ph: "X",
          pid,
          tid,
          ts,
          dur: 0.001,
          name: sent ? "sent" : "received",
          cat: "message",
        };
      yield {
        ph: sent ? "s" : "f",
        bp: "e",
        pid,
        tid,
        ts,
        id: endOrId,
        name: "message",
        cat: "message",
        args,
      };
    }
  }

  private write(text: string): void {
    this.attempt((file) => file.write(text));
  }

  /**
   * Runs `action` unless the file is closed or has failed. An error, such as a full disk, is kept
   * for `close`, so that the job can finish its work.
   */
  private attempt(action: (file: OutputFile) => void): void {
    const { file } = this;
    if (file === undefined) return;
    try {
      action(file);
    } catch (error) {
      this.problem = `cannot write ${this.path}: ${(error as Error).message}`;
      this.file = undefined;
      file.discard();
    }
  }
}

/**
 * The id of a thread in the trace. It is unique across ranks, as viewers expect, and is never 0,
 * which they take for the kernel's idle task.
 */
function threadId(rank: number, thread: number): number {
  return rank + 1 + thread * 100_000;
}
