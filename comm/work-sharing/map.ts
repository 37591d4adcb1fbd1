/**
 * Implements `values.map` and `values.imap`. The root picks one of two ways, and its first message
 * tells each other rank which:
 *
 * - On one machine, a blocking map puts the items in an `ItemTable`, and every rank works.
 * - Otherwise the root sends one item at a time to each free rank. That needs no collective, so it
 *   goes on when ranks die. A root that computed could not hand out items meanwhile, so it takes
 *   items itself only if it is alone, or in `imap`.
 *
 * Under `-ha` the root works only when it is alone, because an item that killed it would end the map.
 */
import { checkFunction, checkIndex, checkObject } from "../../datatypes/checks.js";
import { decode, encode } from "../../datatypes/codec.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { CommCore } from "../core.js";
import { membership } from "../membership.js";
import { ValuePointToPoint } from "../point-to-point/values.js";
import { type AllocateShared, ItemTable, MOST_TABLE_BYTES, tableBytes } from "./item-table.js";
import type { Lane, Stages } from "./lanes.js";
import { errorOf, failureOf, type MapFailure } from "./map-failure.js";

/** The options of `values.map` and `values.imap`. */
export interface ValuesMapOptions {
  /** The rank that has the items and gets the results. Default 0. */
  root?: number;
}

/** A message from the root. Items and results travel encoded, so that sending them cannot fail. */
type Order =
  | { kind: "item"; index: number; item: Uint8Array }
  | { kind: "table"; count: number }
  | { kind: "end"; failure: MapFailure | undefined };

/** A rank's answer to an item or a table. */
interface Answer {
  results: [index: number, result: Uint8Array][];
  failure?: MapFailure;
}

/** Point-to-point calls on a communicator's context for collectives. */
class MapChannel extends ValuePointToPoint {
  constructor(core: CommCore) {
    const { route, collectiveRoute } = core;
    const { context, contexts } = collectiveRoute;
    super(new CommCore(core.scheduler, { ...core.parts, context, contexts }));
    // Unlike a collective's messages, these fail only with their own peer or by revocation.
    this.core.route.failure = route.failure;
  }
}

/** Encodes a value into bytes of its own. */
function copyOf(value: unknown): Uint8Array {
  return new Uint8Array(encode(value));
}

function isPeerGone(error: unknown): boolean {
  return error instanceof MpiError && error.code === "MPI_ERR_EXITED";
}

/** One rank's part in one map. */
export class MapCall<Item, Result> {
  private readonly root: number;
  private readonly channel: MapChannel;
  private readonly tag: number;
  private failure: MapFailure | undefined = undefined;
  // The rest is the root's.
  private items: Item[] = [];
  private results: Result[] = [];
  private nextIndex = 0;
  /** The items of ranks that died before they answered. */
  private readonly returned: number[] = [];
  private readonly workers = new Set<number>();

  /** `allocate` is given for a blocking map only. */
  constructor(
    private readonly core: CommCore,
    private readonly apply: (item: Item, index: number) => Result | PromiseLike<Result>,
    options: ValuesMapOptions,
    private readonly allocate: AllocateShared | undefined,
  ) {
    core.check();
    if (core.local) throw new MpiError("MPI_ERR_COMM", "a map needs an intracommunicator");
    checkFunction(apply, "the map's function");
    const { root = 0 } = checkObject(options, "options");
    this.root = checkIndex(root, core.size, "root", "MPI_ERR_ROOT");
    this.channel = new MapChannel(core);
    this.tag = core.nextCollectiveTag();
  }

  *run(items: Iterable<Item> | null | undefined): Stages<Result[] | undefined> {
    const isRoot = this.core.rank === this.root;
    if (isRoot) yield* this.lead(items);
    else yield [this.follow()];
    if (this.failure) throw errorOf(this.failure);
    return isRoot ? this.results : undefined;
  }

  private *lead(items: Iterable<Item> | null | undefined): Stages<void> {
    const { core, workers } = this;
    for (let rank = 0; rank < core.size; rank++) if (rank !== this.root) workers.add(rank);
    const forEachWorker = (lane: (worker: number) => Lane): Lane[] =>
      [...workers].map((worker) => this.unlessGone(worker, lane(worker)));
    let encoded: Uint8Array[] | undefined;
    try {
      if (typeof items?.[Symbol.iterator] !== "function")
        throw new MpiError("MPI_ERR_ARG", `the items must be iterable, not ${quote(items)}`);
      this.items = [...items];
      this.results = new Array(this.items.length);
      if (this.canShareMemory()) encoded = this.items.map(copyOf);
    } catch (error) {
      this.failure = failureOf(error);
    }
    if (encoded && tableBytes(encoded) <= MOST_TABLE_BYTES) {
      yield [...workers].map((worker) =>
        this.order(worker, { kind: "table", count: encoded.length }),
      );
      this.accept(this.workThrough(new ItemTable(core, this.allocate!, encoded.length, encoded)));
      yield [...workers].map((worker) => this.collect(worker));
      this.nextIndex = encoded.length;
    }
    while (!this.failure && (this.nextIndex < this.items.length || this.returned.length > 0)) {
      const works = workers.size === 0 || (this.allocate === undefined && !membership.survives);
      yield [...forEachWorker((worker) => this.supply(worker)), ...(works ? [this.work()] : [])];
    }
    yield forEachWorker((worker) => this.order(worker, { kind: "end", failure: this.failure }));
  }

  private *follow(): Lane {
    const { core, channel, root, tag } = this;
    for (;;) {
      const order = (yield channel.irecv(root, tag)) as Order;
      if (order.kind === "end") return void (this.failure = order.failure);
      const answer =
        order.kind === "table"
          ? this.workThrough(new ItemTable(core, this.allocate!, order.count))
          : yield* this.compute(order.index, () => decode(order.item));
      yield channel.isend(answer, root, tag);
    }
  }

  private canShareMemory(): boolean {
    const { scheduler, members, size, withinWorld } = this.core;
    if (!this.allocate || membership.survives || size === 1 || !withinWorld) return false;
    const machine = scheduler.machineOf(members[0]);
    return this.items.length > 0 && members.every((each) => scheduler.machineOf(each) === machine);
  }

  /** Takes items from the table until none is left, and frees it. */
  private workThrough(table: ItemTable): Answer {
    const answer: Answer = { results: [] };
    try {
      for (let index; (index = table.take()) !== undefined;)
        answer.results.push([
          index,
          this.encodeResult(this.apply(table.read(index) as Item, index)),
        ]);
    } catch (error) {
      answer.failure = failureOf(error);
      table.stop();
    }
    table.free();
    return answer;
  }

  private *compute(index: number, read: () => unknown): Generator<PromiseLike<unknown>, Answer> {
    try {
      let result: unknown = this.apply(read() as Item, index);
      if (this.allocate === undefined) result = yield Promise.resolve(result);
      return { results: [[index, this.encodeResult(result)]] };
    } catch (error) {
      return { results: [], failure: failureOf(error) };
    }
  }

  private encodeResult(result: unknown): Uint8Array {
    if (!(result instanceof Promise)) return copyOf(result);
    result.catch(() => {});
    throw new MpiError("MPI_ERR_ARG", "the map's function returned a promise: use imap");
  }

  private take(): number | undefined {
    if (this.failure) return undefined;
    return (
      this.returned.pop() ?? (this.nextIndex < this.items.length ? this.nextIndex++ : undefined)
    );
  }

  private accept({ results, failure }: Answer): void {
    for (const [index, result] of results) this.results[index] = decode(result) as Result;
    this.failure ??= failure;
  }

  /** The root's own work. It gets copies of the items, as the other ranks do. */
  private *work(): Lane {
    for (let index; (index = this.take()) !== undefined;) {
      const item = this.items[index];
      this.accept(yield* this.compute(index, () => decode(encode(item))));
      // Let the event loop turn, so that the other ranks get their next items.
      if (this.workers.size > 0) yield new Promise((resolve) => setImmediate(resolve));
    }
  }

  /** Keeps one rank busy until no item is left. */
  private *supply(worker: number): Lane {
    for (let index; (index = this.take()) !== undefined;) {
      let item;
      try {
        item = copyOf(this.items[index]);
      } catch (error) {
        return void (this.failure ??= failureOf(error));
      }
      try {
        yield* this.order(worker, { kind: "item", index, item });
        yield* this.collect(worker);
      } catch (error) {
        this.returned.push(index);
        throw error;
      }
    }
  }

  private *order(worker: number, order: Order): Lane {
    yield this.channel.isend(order, worker, this.tag);
  }

  private *collect(worker: number): Lane {
    this.accept((yield this.channel.irecv(worker, this.tag)) as Answer);
  }

  /** Runs a lane that talks to one rank. If that rank dies, the map goes on without it. */
  private *unlessGone(worker: number, lane: Lane): Lane {
    try {
      yield* lane;
    } catch (error) {
      if (!isPeerGone(error)) throw error;
      this.workers.delete(worker);
    }
  }
}
