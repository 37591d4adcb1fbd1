import type { Callers } from "../../actors/mailbox/callers.js";
import { addon } from "../../native/addon.js";
import { type Link, LinkField, LinkWord, Message } from "./link.js";

/** The threads of the program, as the scheduler sees them. */
export class ProgramThreads implements Callers {
  /** Whether the program has been given `MPI_THREAD_MULTIPLE`. */
  multiple = false;

  constructor(private readonly link: Link) {}

  get waiting(): boolean {
    return Atomics.load(this.link.words, LinkWord.Waiting) !== 0 && this.link.interleaves;
  }

  get concurrent(): boolean {
    return this.link.words[LinkWord.Calls] > 1;
  }

  get mayAct(): boolean {
    const { link } = this;
    return this.multiple && link.call(link.get(LinkField.CountThreads), []) > 1;
  }

  sleep(
    words: Int32Array,
    index: number,
    expected: number,
    milliseconds: number,
    givesWay: boolean,
  ): void {
    const word = addon!.addressOf(words, 4 * index);
    this.link.ask(Message.Sleep, givesWay, [word, expected, milliseconds]);
  }
}
