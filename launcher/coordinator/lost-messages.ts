import type { NoteReport } from "../../comm/tools/diagnostics/note-counts.js";

/** Compares the reports that ranks make under `-diag` as they end. See `NoteReport`. */
export class LostMessages {
  private readonly read = new Map<number, Map<number, number>>();
  /** By receiver, the last notes of the senders that ended before it. */
  private readonly waiting = new Map<number, [sender: number, number: number, warning: string][]>();

  /** Adds the report of `rank`, and returns the warnings that it completes. */
  add(rank: number, { sent, read }: NoteReport): string[] {
    if (read !== undefined) this.read.set(rank, new Map(read));
    for (const [peer, number, warning] of sent) {
      if (!this.waiting.has(peer)) this.waiting.set(peer, []);
      this.waiting.get(peer)!.push([rank, number, warning]);
    }
    return [rank, ...sent.map(([peer]) => peer)].flatMap((receiver) => this.judge(receiver));
  }

  private judge(receiver: number): string[] {
    const [read, notes] = [this.read.get(receiver), this.waiting.get(receiver)];
    if (read === undefined || notes === undefined) return [];
    this.waiting.delete(receiver);
    return notes.flatMap(([sender, number, warning]) =>
      number > (read.get(sender) ?? 0) ? warning : [],
    );
  }
}
