/*
 * Two-phase collective access. The ranks pass over the file in rounds. In a round each aggregator
 * has one window, and exchanges with every rank the piece of its data that lies there:
 *
 *   file   | aggregator 0 | aggregator 1 || aggregator 0 | aggregator 1 || ...
 *           ------------ round 0 --------  ------------ round 1 --------
 *
 * A rank's pieces of a round follow each other in its data, so conversion runs from front to back.
 * An aggregator deals with one rank at a time, so its memory does not grow with their number.
 * A rank that fails still finishes its round, and all hear of it before the next.
 */
import { bytesOf } from "../../datatypes/arrays.js";
import { waitAll } from "../completion.js";
import type { Intracomm } from "../intracomm.js";
import type { MpiRequest } from "../request.js";
import type { Status } from "../status.js";
import { Aggregator } from "./aggregator.js";
import { grainBits } from "./coverage.js";
import type { FileState, Located } from "./file-state.js";
import { Run } from "./runs.js";
import type { Bounds } from "./view.js";

const enum Tag {
  Runs,
  Data,
}

/** What a rank tells an aggregator about its piece: all zeros if it has none. */
const enum Notice {
  RunNumbers,
  GrainBits,
  Low,
  High,
  Numbers,
}

const enum Limit {
  /** Windows that are cut to share out a short range begin on multiples of this. */
  Alignment = 64 * 1024,
}

/** The part of a rank's data in one window: `bytes` bytes, from byte `at` of the round's. */
interface Piece {
  readonly aggregator: number;
  readonly runs: Float64Array;
  readonly at: number;
  readonly bytes: number;
}

/** One collective access. */
export class TwoPhase {
  private readonly comm: Intracomm;
  private readonly windowBytes: number;
  /** The rank that has each window of a round. */
  private readonly aggregators: number[];
  private aggregator: Aggregator | undefined = undefined;
  private readonly outgoing: Int32Array;
  private readonly incoming: Int32Array;
  private failure: { error: unknown } | undefined = undefined;
  private atEnd = false;

  /** `bounds` encloses what all ranks access. */
  constructor(
    private readonly state: FileState,
    private readonly access: Located,
    [low, high]: Bounds,
  ) {
    const { cb_nodes: count, cb_buffer_size: most } = state.hints;
    const { size } = (this.comm = state.team.comm);
    const share = Math.ceil((high - low) / count / Limit.Alignment) * Limit.Alignment;
    this.windowBytes = Math.min(share, most);
    this.aggregators = Array.from({ length: count }, (_, index) =>
      Math.floor((index * size) / count),
    );
    this.outgoing = new Int32Array(size * Notice.Numbers);
    this.incoming = new Int32Array(size * Notice.Numbers);
  }

  run(): void {
    const { windowBytes, comm } = this;
    const own = this.aggregators.indexOf(comm.rank);
    if (own >= 0) this.attempt(() => (this.aggregator = Aggregator.of(this.state, windowBytes)));
    for (let next; (next = this.agreeOnNext()) !== Infinity;) {
      const base = next - (next % windowBytes);
      const pieces = this.attempt(() => this.cut(base)) ?? [];
      this.announce(pieces);
      if (this.access.flow.writing) this.write(pieces, base + own * windowBytes);
      else this.read(pieces, base + own * windowBytes);
    }
  }

  /** The lowest offset that any rank has yet to access, so that rounds skip what nobody wants. */
  private agreeOnNext(): number {
    const { flow, position } = this.access;
    const offsets = this.state.team.agree(flow.writing ? "write" : "read", () => {
      if (this.failure) throw this.failure.error;
      if (this.atEnd || flow.done === flow.bytes) return Infinity;
      return this.state.view.offsetOf(position + flow.done);
    });
    return offsets.reduce((lowest, offset) => Math.min(lowest, offset));
  }

  private attempt<T>(action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      this.failure ??= { error };
      return undefined;
    }
  }

  /** This rank's pieces of the round that begins at the offset `base`, with its flow opened. */
  private cut(base: number): Piece[] {
    const { flow, position } = this.access;
    const { view } = this.state;
    const first = position + flow.done;
    const last = this.atEnd ? first : position + flow.bytes;
    const pieces: Piece[] = [];
    let from = first;
    for (const [index, aggregator] of this.aggregators.entries()) {
      const start = base + index * this.windowBytes;
      const to = view.positionOf(
        start + this.windowBytes,
        from,
        Math.min(last, from + this.windowBytes),
      );
      const bytes = to - from;
      if (bytes > 0)
        pieces.push({ aggregator, runs: view.runs(from, bytes, start), at: from - first, bytes });
      from = to;
    }
    flow.open(from - first);
    return pieces;
  }

  private announce(pieces: Piece[]): void {
    const { outgoing } = this;
    outgoing.fill(0);
    for (const { aggregator, runs } of pieces) {
      const [start, stride, size, count] = runs.subarray(-Run.Numbers);
      const high = start + (count - 1) * stride + size;
      outgoing.set(
        [runs.length, grainBits(runs), runs[Run.Start], high],
        aggregator * Notice.Numbers,
      );
    }
    this.comm.alltoall(outgoing, this.incoming);
  }

  /** The ranks that have a piece in this rank's window, and what their notices add up to. */
  private clients(): { ranks: number[]; bounds: Bounds; bits: number } {
    const { incoming } = this;
    const ranks: number[] = [];
    let [low, high, bits] = [Infinity, 0, 0];
    for (let rank = 0, at = 0; at < incoming.length; rank++, at += Notice.Numbers) {
      if (incoming[at + Notice.RunNumbers] === 0) continue;
      ranks.push(rank);
      low = Math.min(low, incoming[at + Notice.Low]);
      high = Math.max(high, incoming[at + Notice.High]);
      bits |= incoming[at + Notice.GrainBits];
    }
    return { ranks, bounds: [low, high], bits };
  }

  private receiveRuns(rank: number): Float64Array {
    const runs = new Float64Array(this.incoming[rank * Notice.Numbers + Notice.RunNumbers]);
    this.comm.recv(runs, rank, Tag.Runs);
    return runs;
  }

  /** Starts to send a piece's runs, and to send or receive its data. */
  private exchange({ aggregator, runs, at, bytes }: Piece): MpiRequest<Status>[] {
    const { comm } = this;
    const { flow } = this.access;
    if (aggregator === comm.rank) return [];
    const data = bytesOf(flow.array, flow.at + at, bytes);
    return [
      comm.isend(runs, aggregator, Tag.Runs),
      flow.writing
        ? comm.isend(data, aggregator, Tag.Data)
        : comm.irecv(data, aggregator, Tag.Data),
    ];
  }

  private write(pieces: Piece[], base: number): void {
    const { comm } = this;
    const { flow } = this.access;
    const aggregator = this.aggregator!;
    const requests = pieces.flatMap((piece) => this.exchange(piece));
    const { ranks, bounds, bits } = this.clients();
    if (ranks.length > 0) aggregator.beginWrite(base, bounds[1], bits);
    // In rank order, so that where ranks overlap the highest wins in every window.
    for (const rank of ranks) {
      if (rank === comm.rank) {
        const { runs, at } = pieces.find((piece) => piece.aggregator === rank)!;
        aggregator.put(runs, flow.array, flow.at + at);
      } else {
        const runs = this.receiveRuns(rank);
        comm.recv(aggregator.packed, rank, Tag.Data);
        aggregator.put(runs, aggregator.packed, 0);
      }
    }
    waitAll(requests);
    if (ranks.length > 0) this.attempt(() => aggregator.write());
    this.attempt(() => flow.close(pieces.reduce((sum, { bytes }) => sum + bytes, 0)));
  }

  private read(pieces: Piece[], base: number): void {
    const { comm } = this;
    const { flow } = this.access;
    const aggregator = this.aggregator!;
    const requests = pieces.map((piece) => this.exchange(piece));
    const { ranks, bounds } = this.clients();
    if (ranks.length > 0) this.attempt(() => aggregator.read(base, bounds));
    for (const rank of ranks.filter((rank) => rank !== comm.rank)) {
      const bytes = aggregator.take(this.receiveRuns(rank), aggregator.packed, 0);
      comm.send(aggregator.packed.subarray(0, bytes), rank, Tag.Data);
    }
    let moved = 0;
    for (const [index, piece] of pieces.entries()) {
      const bytes =
        piece.aggregator === comm.rank
          ? aggregator.take(piece.runs, flow.array, flow.at + piece.at)
          : waitAll(requests[index])[1].bytes;
      if (!this.atEnd) moved += bytes;
      if (bytes < piece.bytes) this.atEnd = true;
    }
    this.attempt(() => flow.close(moved));
  }
}
