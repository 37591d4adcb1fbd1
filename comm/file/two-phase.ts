/*
 * Two-phase collective access. When the ranks' data is interleaved in the file, a few ranks, the
 * aggregators, read or write large ranges on behalf of all, and exchange the data with the other
 * ranks in messages. The file is processed in rounds. In a round, each aggregator handles one
 * window (a contiguous range) of the file. A rank's piece is its data that lies in one window.
 *
 *   file   | aggregator 0 | aggregator 1 || aggregator 0 | aggregator 1 || ...
 *           ------------ round 0 --------  ------------ round 1 --------
 *
 * A rank's pieces of a round are consecutive in its buffer, so conversion runs from front to back.
 * An aggregator handles one rank at a time, so its memory does not grow with the number of ranks.
 * A rank that fails still finishes its round, and all ranks learn of the failure before the next.
 *
 * Restrictions: every rank's access must ascend, and the file must not be in atomic mode.
 * Cost: a round takes an allgather, an alltoall and two messages for each piece of another rank.
 * Source: the two-phase method, as in ROMIO (MPICH's src/mpi/romio/adio/common/ad_write_coll.c),
 * which credits Thakur and Choudhary (1996). ROMIO gives each aggregator one contiguous part of the
 * whole range, whereas here the aggregators' windows alternate.
 */
import type { Operation } from "../../actors/scheduler/operation.js";
import type { Receive } from "../../actors/scheduler/receive.js";
import { bytesOf, type TypedArray } from "../../datatypes/arrays.js";
import { Span } from "../../datatypes/span.js";
import { Call } from "../collectives/call.js";
import { planAlltoall } from "../collectives/plan-exchanges.js";
import type { CommCore } from "../core.js";
import { completionOf, resultOf, type Steps } from "../operations.js";
import { Aggregator } from "./aggregator.js";
import { grainBits } from "./coverage.js";
import type { FileState, LocatedAccess } from "./file-state.js";
import { Run } from "./runs.js";
import type { Bounds } from "./view.js";

const enum Tag {
  Runs,
  Data,
}

/**
 * The numbers with which a rank describes its piece to an aggregator: the length of its list of
 * runs, their `grainBits`, and their bounds in the window. All are 0 if the rank has no piece.
 */
const enum PieceSummary {
  RunNumbers,
  GrainBits,
  Low,
  High,
  Numbers,
}

const enum Limit {
  /** When a short range is divided among the aggregators, windows are multiples of this size. */
  Alignment = 64 * 1024,
}

/**
 * The part of a rank's data that lies in one aggregator's window: `bytes` bytes, starting at byte
 * `at` of the rank's data for this round.
 */
interface Piece {
  readonly aggregator: number;
  readonly runs: Float64Array;
  readonly at: number;
  readonly bytes: number;
}

/** One two-phase read or write. */
export class TwoPhase {
  private readonly comm: CommCore;
  private readonly windowBytes: number;
  /** The aggregators' ranks, in the order of their windows in a round. */
  private readonly aggregators: number[];
  private aggregator: Aggregator | undefined = undefined;
  private readonly outgoing: Int32Array;
  private readonly incoming: Int32Array;
  private failure: { error: unknown } | undefined = undefined;
  private atEnd = false;

  /**
   * `[low, high]` is the range of the file that encloses all ranks' data. If `blocking`, the steps
   * use the blocking collectives, which are faster.
   */
  constructor(
    private readonly state: FileState,
    private readonly access: LocatedAccess,
    [low, high]: Bounds,
    private readonly blocking: boolean,
  ) {
    const { cb_nodes: count, cb_buffer_size: most } = state.hints;
    const { size } = (this.comm = state.fileGroup.comm.core);
    const share = Math.ceil((high - low) / count / Limit.Alignment) * Limit.Alignment;
    this.windowBytes = Math.min(share, most);
    this.aggregators = Array.from({ length: count }, (_, index) =>
      Math.floor((index * size) / count),
    );
    this.outgoing = new Int32Array(size * PieceSummary.Numbers);
    this.incoming = new Int32Array(size * PieceSummary.Numbers);
  }

  /** The whole access. The blocking and the nonblocking calls run the same steps. */
  *steps(): Steps<void> {
    const { windowBytes, comm } = this;
    const own = this.aggregators.indexOf(comm.rank);
    if (own >= 0) this.attempt(() => (this.aggregator = Aggregator.of(this.state, windowBytes)));
    for (let next; (next = yield* this.agreeOnNext()) !== Infinity;) {
      const base = next - (next % windowBytes);
      const pieces = this.attempt(() => this.cut(base)) ?? [];
      yield* this.announce(pieces);
      if (this.access.stream.writing) yield* this.write(pieces, base + own * windowBytes);
      else yield* this.read(pieces, base + own * windowBytes);
    }
  }

  /**
   * Returns the lowest file offset that any rank has yet to access, or Infinity when all are done.
   * The next round starts at that offset's window, so that ranges without data take no rounds.
   */
  private *agreeOnNext(): Steps<number> {
    const { stream, position } = this.access;
    const { fileGroup, view } = this.state;
    const call = stream.writing ? "write" : "read";
    const own = (): number => {
      if (this.failure) throw this.failure.error;
      if (this.atEnd || stream.done === stream.bytes) return Infinity;
      return view.offsetOf(position + stream.done);
    };
    const offsets = this.blocking
      ? fileGroup.agree(call, own)
      : yield* fileGroup.agreeing(call, own);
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

  /**
   * Cuts this rank's data into pieces for the round that begins at file offset `base`, and opens
   * that much of the stream.
   */
  private cut(base: number): Piece[] {
    const { stream, position } = this.access;
    const { view } = this.state;
    const first = position + stream.done;
    const last = this.atEnd ? first : position + stream.bytes;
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
    stream.open(from - first);
    return pieces;
  }

  private *announce(pieces: Piece[]): Steps<void> {
    const { outgoing } = this;
    outgoing.fill(0);
    for (const { aggregator, runs } of pieces) {
      const [start, stride, size, count] = runs.subarray(-Run.Numbers);
      const high = start + (count - 1) * stride + size;
      outgoing.set(
        [runs.length, grainBits(runs), runs[Run.Start], high],
        aggregator * PieceSummary.Numbers,
      );
    }
    const { comm, context } = this.state.fileGroup;
    if (this.blocking) comm.alltoall(outgoing, this.incoming);
    else yield* resultOf(planAlltoall(Call.on(context), outgoing, this.incoming).start());
  }

  /**
   * Returns the ranks that have a piece in this rank's window, and the bounds and `grainBits` of
   * all those pieces together.
   */
  private contributors(): { ranks: number[]; bounds: Bounds; bits: number } {
    const { incoming } = this;
    const ranks: number[] = [];
    let [low, high, bits] = [Infinity, 0, 0];
    for (let rank = 0, at = 0; at < incoming.length; rank++, at += PieceSummary.Numbers) {
      if (incoming[at + PieceSummary.RunNumbers] === 0) continue;
      ranks.push(rank);
      low = Math.min(low, incoming[at + PieceSummary.Low]);
      high = Math.max(high, incoming[at + PieceSummary.High]);
      bits |= incoming[at + PieceSummary.GrainBits];
    }
    return { ranks, bounds: [low, high], bits };
  }

  private send(data: TypedArray, rank: number, tag: Tag): Operation | undefined {
    const { scheduler, route } = this.comm;
    return scheduler.send(route, rank, tag, new Span().describe(data), false);
  }

  private receive(data: TypedArray, rank: number, tag: Tag): Receive {
    const { scheduler, route } = this.comm;
    return scheduler.postReceive(route, rank, tag, new Span().describe(data));
  }

  private *receiveRuns(rank: number): Steps<Float64Array> {
    const runs = new Float64Array(
      this.incoming[rank * PieceSummary.Numbers + PieceSummary.RunNumbers],
    );
    yield* completionOf(this.receive(runs, rank, Tag.Runs));
    return runs;
  }

  /** Starts to send a piece's runs, and to send or receive its data. */
  private exchange({ aggregator, runs, at, bytes }: Piece): (Operation | undefined)[] {
    const { comm } = this;
    const { stream } = this.access;
    if (aggregator === comm.rank) return [];
    const data = bytesOf(stream.array, stream.at + at, bytes);
    return [
      this.send(runs, aggregator, Tag.Runs),
      stream.writing
        ? this.send(data, aggregator, Tag.Data)
        : this.receive(data, aggregator, Tag.Data),
    ];
  }

  private *write(pieces: Piece[], base: number): Steps<void> {
    const { comm } = this;
    const { stream } = this.access;
    const aggregator = this.aggregator!;
    const transfers = pieces.flatMap((piece) => this.exchange(piece));
    const { ranks, bounds, bits } = this.contributors();
    if (ranks.length > 0) aggregator.beginWrite(base, bounds[1], bits);
    // Apply the pieces in rank order, so that where ranks overlap, the highest rank's data is kept
    // in every window.
    for (const rank of ranks) {
      if (rank === comm.rank) {
        const { runs, at } = pieces.find((piece) => piece.aggregator === rank)!;
        aggregator.put(runs, stream.array, stream.at + at);
      } else {
        const runs = yield* this.receiveRuns(rank);
        yield* completionOf(this.receive(aggregator.packed, rank, Tag.Data));
        aggregator.put(runs, aggregator.packed, 0);
      }
    }
    for (const transfer of transfers) yield* completionOf(transfer);
    if (ranks.length > 0) this.attempt(() => aggregator.write());
    this.attempt(() => stream.close(pieces.reduce((sum, { bytes }) => sum + bytes, 0)));
  }

  private *read(pieces: Piece[], base: number): Steps<void> {
    const { comm } = this;
    const { stream } = this.access;
    const aggregator = this.aggregator!;
    const transfers = pieces.map((piece) => this.exchange(piece));
    const { ranks, bounds } = this.contributors();
    if (ranks.length > 0) this.attempt(() => aggregator.read(base, bounds));
    for (const rank of ranks.filter((rank) => rank !== comm.rank)) {
      const bytes = aggregator.take(yield* this.receiveRuns(rank), aggregator.packed, 0);
      yield* completionOf(this.send(aggregator.packed.subarray(0, bytes), rank, Tag.Data));
    }
    let moved = 0;
    for (const [index, piece] of pieces.entries()) {
      for (const transfer of transfers[index]) yield* completionOf(transfer);
      const bytes =
        piece.aggregator === comm.rank
          ? aggregator.take(piece.runs, stream.array, stream.at + piece.at)
          : (transfers[index][1] as Receive).bytes;
      if (!this.atEnd) moved += bytes;
      if (bytes < piece.bytes) this.atEnd = true;
    }
    this.attempt(() => stream.close(moved));
  }
}
