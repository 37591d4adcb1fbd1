/**
 * Finds the messages that are still on their way when their receiver ends. Neither rank can notice
 * those alone. So each numbers the notes that it sends, and tells mpirun at its end which it sent
 * last and which it read last. mpirun compares the two sides of each pair of ranks.
 */

/** What a rank tells mpirun at its end. Peers are ranks of the world. */
export interface NoteReport {
  /** For each peer: the number of the last note sent to it, and the warning if that is lost. */
  sent: [peer: number, number: number, warning: string][];
  /** For each peer, the highest number read from it. Absent if the rank cannot be sure. */
  read?: [peer: number, number: number][];
}

/** One thread's numbering of notes. */
export class NoteCounts {
  /** How many notes have been matched but have not yet arrived. */
  unread = 0;
  private last = 0;
  private readonly sent = new Map<number, [number: number, warning: () => string]>();
  private readonly read = new Map<number, number>();

  /** Returns the number of the next note to `peer`. `warning` is absent if its loss is harmless. */
  sending(peer: number, warning: (() => string) | undefined): number {
    this.last++;
    if (warning) this.sent.set(peer, [this.last, warning]);
    else this.sent.delete(peer);
    return this.last;
  }

  reading(peer: number, number: number): void {
    this.read.set(peer, Math.max(number, this.read.get(peer) ?? 0));
  }

  /** The report of a rank whose only thread this is. */
  report(): NoteReport {
    return {
      sent: [...this.sent].map(([peer, [number, warning]]) => [peer, number, warning()]),
      read: this.unread === 0 ? [...this.read] : undefined,
    };
  }
}
