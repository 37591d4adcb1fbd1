import { MpiError } from "../../datatypes/errors.js";
import type { Data } from "../../datatypes/span.js";
import type { Status } from "../status.js";
import { beginCollective, locateInOrder, type Begun } from "./collective.js";
import { checkSeek, type Whence } from "./file-state.js";
import { IndependentAccess } from "./independent-access.js";

/** Where a collective access begins. */
type Place = { offset: number } | "pointer" | "ordered";

/** The reads and writes that all ranks of a file make together. If one rank fails, all throw. */
export abstract class CollectiveAccess extends IndependentAccess {
  private split: { name: string; begun: Begun } | undefined = undefined;

  /** Moves the shared pointer. All ranks give the same arguments. */
  seekShared(offset: number, whence: Whence = "set"): void {
    const state = this.state.checkSeekable();
    state.team.agreeOn("seekShared", () => {
      checkSeek(offset, whence);
      return { offset, whence };
    });
    state.team.onRoot("seekShared", () =>
      state.shared.update((current) => state.target(offset, whence, current)),
    );
  }

  /** `readAt` on all ranks. */
  readAtAll(offset: number, data: Data): Status {
    return this.together({ offset }, data, false);
  }

  /** Begins `readAtAll`. A file has one such access at a time. */
  readAtAllBegin(offset: number, data: Data): void {
    this.begin("readAtAll", { offset }, data, false);
  }

  /** Ends what `readAtAllBegin` began. */
  readAtAllEnd(): Status {
    return this.end("readAtAll");
  }

  /** `read` on all ranks. */
  readAll(data: Data): Status {
    return this.together("pointer", data, false);
  }

  /** Begins `readAll`. A file has one such access at a time. */
  readAllBegin(data: Data): void {
    this.begin("readAll", "pointer", data, false);
  }

  /** Ends what `readAllBegin` began. */
  readAllEnd(): Status {
    return this.end("readAll");
  }

  /** `readShared` on all ranks, as if one after another in rank order. */
  readOrdered(data: Data): Status {
    return this.together("ordered", data, false);
  }

  /** Begins `readOrdered`. A file has one such access at a time. */
  readOrderedBegin(data: Data): void {
    this.begin("readOrdered", "ordered", data, false);
  }

  /** Ends what `readOrderedBegin` began. */
  readOrderedEnd(): Status {
    return this.end("readOrdered");
  }

  /** `writeAt` on all ranks. */
  writeAtAll(offset: number, data: Data): Status {
    return this.together({ offset }, data, true);
  }

  /** Begins `writeAtAll`. A file has one such access at a time. */
  writeAtAllBegin(offset: number, data: Data): void {
    this.begin("writeAtAll", { offset }, data, true);
  }

  /** Ends what `writeAtAllBegin` began. */
  writeAtAllEnd(): Status {
    return this.end("writeAtAll");
  }

  /** `write` on all ranks. */
  writeAll(data: Data): Status {
    return this.together("pointer", data, true);
  }

  /** Begins `writeAll`. A file has one such access at a time. */
  writeAllBegin(data: Data): void {
    this.begin("writeAll", "pointer", data, true);
  }

  /** Ends what `writeAllBegin` began. */
  writeAllEnd(): Status {
    return this.end("writeAll");
  }

  /** `writeShared` on all ranks, as if one after another in rank order. */
  writeOrdered(data: Data): Status {
    return this.together("ordered", data, true);
  }

  /** Begins `writeOrdered`. A file has one such access at a time. */
  writeOrderedBegin(data: Data): void {
    this.begin("writeOrdered", "ordered", data, true);
  }

  /** Ends what `writeOrderedBegin` began. */
  writeOrderedEnd(): Status {
    return this.end("writeOrdered");
  }

  /** @internal Throws while a split access is open. */
  protected checkNoSplit(): void {
    if (!this.split) return;
    const { name } = this.split;
    throw new MpiError("MPI_ERR_REQUEST", `${name}Begin must be followed by ${name}End first`);
  }

  private together(place: Place, data: Data, writing: boolean): Status {
    const { access, end } = this.commence(place, data, writing, false);
    const status = end();
    if (place === "pointer") this.state.movePast(access, access.flow.done);
    return status;
  }

  private begin(name: string, place: Place, data: Data, writing: boolean): void {
    const begun = this.commence(place, data, writing, true);
    if (place === "pointer") this.state.movePast(begun.access, begun.access.flow.bytes);
    this.split = { name, begun };
  }

  private end(name: string): Status {
    const { split } = this;
    this.state.check();
    if (split?.name !== name) {
      throw new MpiError("MPI_ERR_REQUEST", `${name}End has no ${name}Begin to end`);
    }
    this.split = undefined;
    return split.begun.end();
  }

  private commence(place: Place, data: Data, writing: boolean, split: boolean): Begun {
    const { state } = this;
    if (place === "ordered") {
      const access = locateInOrder(state, data, writing, () => this.checkNoSplit());
      return beginCollective(state, writing, split, () => access);
    }
    return beginCollective(state, writing, split, () => {
      this.checkNoSplit();
      return state.at(place === "pointer" ? state.pointer : place.offset, data, writing);
    });
  }
}
