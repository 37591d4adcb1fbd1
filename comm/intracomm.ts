import type { TypedArray } from "../datatypes/arrays.js";
import { checkChoice, checkObject } from "../datatypes/checks.js";
import { Comm } from "./comm.js";
import type { CommCore } from "./core.js";
import { groupCore, ranksWithin, splitCore } from "./derivation.js";
import { type ConnectOptions, connectOrAccept } from "./dynamic/connect-accept.js";
import {
  type SpawnCommand,
  spawnCore,
  type SpawnMultipleOptions,
  type SpawnOptions,
} from "./dynamic/spawn.js";
import { MpiFile } from "./file/file.js";
import type { OpenOptions } from "./file/mode.js";
import { openFile } from "./file/open.js";
import { checkGroup, type Group } from "./group.js";
import { checkHints, WINDOW_HINTS } from "./hints.js";
import { Intercomm, joinGroups } from "./intercomm.js";
import {
  agreeing,
  type Agreement,
  runAgreement,
  shrinking,
  startAgreement,
} from "./recovery/agreement.js";
import type { MpiRequest } from "./request.js";
import { splitByType, type SplitType, type SplitTypeOptions } from "./split-type.js";
import type { CartComm } from "./topology/cart-comm.js";
import {
  placeAdjacent,
  placeEdges,
  type AdjacentOptions,
  type DistGraphOptions,
} from "./topology/dist-graph.js";
import type { DistGraphComm } from "./topology/dist-graph-comm.js";
import type { GraphComm } from "./topology/graph-comm.js";
import {
  mapCart,
  mapGraph,
  placeCart,
  placeGraph,
  type CartOptions,
  type GraphOptions,
} from "./topology/placing.js";
import { createTopologyComm, type Placed } from "./topology/topology.js";
import {
  allocateWindow,
  createDynamicWindow,
  createWindow,
  type TypedArrayClass,
  type WindowOptions,
} from "./window/creation.js";
import type { MpiWindow } from "./window/window.js";
import { MpiCounter } from "./work-sharing/counter.js";
import { MpiMutex } from "./work-sharing/mutex.js";

/**
 * A communicator whose ranks form one group, such as the world communicator. Methods that create a
 * communicator, a window or a file are collective unless they say otherwise.
 */
export class Intracomm extends Comm {
  /**
   * Splits the ranks by `color`, and returns the communicator of those with the caller's colour.
   * They are ordered by `key`, and then by their rank here. A rank that passes `null` or
   * `undefined` as its colour gets `null`.
   */
  split(color: number | null | undefined, key = 0): Intracomm | null {
    return this.derived(this.splitChecked(color, key));
  }

  /**
   * Splits the ranks by where they run: see `SplitType`. With `"shared"`, it returns the
   * communicator of the ranks on the caller's machine. Ranks are ordered as in `split`. A rank gets
   * `null` if it passes no type, or is not confined to one instance of the hardware.
   */
  splitType(
    type: SplitType | null | undefined,
    key = 0,
    options: SplitTypeOptions = {},
  ): Intracomm | null {
    const split = splitByType(this.core, type, key, options);
    return split && Object.assign(this.derived(split.core)!, { hints: split.hints });
  }

  /**
   * Returns a communicator of the ranks in `group`, or `null` if the caller is not a member. All
   * ranks call it. They may pass different groups if those are disjoint.
   */
  create(group: Group): Intracomm | null {
    return this.derived(this.createChecked(group));
  }

  /**
   * Like `create`, but only the members of `group` have to call it. Calls that run at the same time
   * in different threads need different tags.
   */
  createGroup(group: Group, tag = 0): Intracomm | null {
    this.core.checkDest(this.rank, tag);
    const ranks = ranksWithin(this.group, checkGroup(group));
    return group.rank === undefined ? null : this.derived(groupCore(this.core, ranks, tag));
  }

  /**
   * Returns an intercommunicator between this group and another, disjoint one, whose ranks make the
   * same call. Only the leader's `peer`, `remoteLeader` and `tag` are used.
   *
   * @param localLeader The rank in this communicator that leads this group.
   * @param peer A communicator in which the two leaders can reach each other.
   * @param remoteLeader The other group's leader, as a rank of `peer`.
   * @param tag The tag of the leaders' messages, which both must pass.
   */
  createIntercomm(
    localLeader: number,
    peer: Comm | null,
    remoteLeader: number,
    tag = 0,
  ): Intercomm {
    return this.passOn(joinGroups(this.core, localLeader, peer, remoteLeader, tag));
  }

  /**
   * Starts a new world that runs `program`, and returns an intercommunicator to it. The new ranks
   * get their end from `parentComm()`. Only the root's `program` is used, so other ranks may pass
   * `null`. If the spawn fails, every caller throws.
   */
  spawn(program: string | URL | null, options: SpawnOptions = {}): Intercomm {
    return this.joined(spawnCore(this.core, [{ ...options, program }], options));
  }

  /**
   * Like `spawn`, but the new world runs several programs. Its ranks are numbered in the order of
   * `commands`.
   */
  spawnMultiple(
    commands: readonly SpawnCommand[] | null,
    options: SpawnMultipleOptions = {},
  ): Intercomm {
    return this.joined(spawnCore(this.core, commands, options));
  }

  /**
   * Waits until another group calls `connect` with `port`, and returns an intercommunicator to that
   * group. The root must have opened the port with `openPort`; other ranks may pass `null`.
   */
  accept(port: string | null, options: ConnectOptions = {}): Intercomm {
    return this.joined(connectOrAccept(this.core, "accept", port, options));
  }

  /**
   * Connects to the group that calls `accept` on `port`, and returns an intercommunicator to it.
   * Only the root's `port` is used. If the connection fails, every caller throws.
   */
  connect(port: string | null, options: ConnectOptions = {}): Intercomm {
    return this.joined(connectOrAccept(this.core, "connect", port, options));
  }

  /**
   * Returns a communicator with a Cartesian topology, or `null` on ranks that do not fit in the
   * grid.
   */
  cart(options: CartOptions): CartComm | null {
    return this.placed(placeCart(this.core, options));
  }

  /**
   * Returns the rank that the caller would get from `cart` with `reorder`, or `undefined` if it
   * would not be in the grid. Not collective.
   */
  cartMap(options: CartOptions): number | undefined {
    return mapCart(this.core, options);
  }

  /**
   * Returns a communicator with a graph topology, or `null` on ranks that are not in the graph.
   * Every rank passes the whole graph.
   */
  graph(options: GraphOptions): GraphComm | null {
    return this.placed(placeGraph(this.core, options));
  }

  /**
   * Returns the rank that the caller would get from `graph` with `reorder`, or `undefined` if it
   * would not be in the graph. Not collective.
   */
  graphMap(options: GraphOptions): number | undefined {
    return mapGraph(this.core, options);
  }

  /**
   * Returns a communicator with a distributed graph topology. Each rank passes any part of the
   * edges, and learns of those that start or end at it.
   */
  distGraph(options: DistGraphOptions): DistGraphComm {
    return this.placed(placeEdges(this.core, options))!;
  }

  /**
   * Returns a communicator with a distributed graph topology. Each rank passes exactly its own
   * incoming and outgoing edges.
   */
  distGraphAdjacent(options: AdjacentOptions): DistGraphComm {
    return this.placed(placeAdjacent(this.core, options))!;
  }

  /**
   * Creates a window for one-sided communication, in which each rank exposes its array `data`.
   * Another rank's access to that array completes only when the array's owner makes MPI progress.
   */
  createWindow<Elements extends TypedArray>(
    data: Elements,
    options: WindowOptions = {},
  ): MpiWindow<Elements> {
    return hinted(options, () => createWindow(this.core, data, options));
  }

  /**
   * Creates a window in which each rank exposes a new array of `length` zeros. Ranks on the same
   * machine access each other's arrays directly, without the owner's help.
   */
  allocateWindow<Elements extends TypedArray>(
    Class: TypedArrayClass<Elements>,
    length: number,
    options: WindowOptions = {},
  ): MpiWindow<Elements> {
    return hinted(options, () => allocateWindow(this.core, "allocate", Class, length, options));
  }

  /**
   * Like `allocateWindow`, for ranks that are all on one machine. Their arrays are adjacent in
   * memory, and the window's `sharedQuery` returns any rank's array.
   */
  allocateSharedWindow<Elements extends TypedArray>(
    Class: TypedArrayClass<Elements>,
    length: number,
    options: WindowOptions = {},
  ): MpiWindow<Elements> {
    return hinted(options, () => allocateWindow(this.core, "shared", Class, length, options));
  }

  /**
   * Creates a window with no memory. Each rank can add arrays later, with the window's `attach`.
   */
  createDynamicWindow(options: Pick<WindowOptions, "info"> = {}): MpiWindow<Uint8Array> {
    return hinted(options, () => createDynamicWindow(this.core, options));
  }

  /** Creates a counter, starting at 0, that every rank can advance atomically. */
  counter(): MpiCounter {
    return new MpiCounter(this.core);
  }

  /** Creates a mutex, which one rank can hold at a time. */
  mutex(): MpiMutex {
    return new MpiMutex(this.core);
  }

  /**
   * Returns a communicator of the ranks that have not failed or ended, in their old order. All of
   * those ranks call it. It also works on a revoked communicator.
   */
  shrink(): Intracomm {
    return this.derived(runAgreement(this.core, shrinking(this.core)))!;
  }

  /** The nonblocking form of `shrink`. */
  ishrink(): MpiRequest<Intracomm> {
    return startAgreement(this.core, shrinking(this.core), (core) => this.derived(core)!);
  }

  /**
   * Fault-tolerant agreement: returns the logical AND of the ranks' flags, and the ranks that did
   * not take part. Every surviving rank gets the same result, even if ranks fail during the call.
   * Collective. It also works on a revoked communicator.
   */
  agree(flag = true): Agreement {
    return runAgreement(this.core, agreeing(this.core, checkFlag(flag)));
  }

  /** The nonblocking form of `agree`. */
  iagree(flag = true): MpiRequest<Agreement> {
    return startAgreement(this.core, agreeing(this.core, checkFlag(flag)), (outcome) => outcome);
  }

  /** Opens a file for parallel I/O. If any rank cannot open it, every rank throws. */
  openFile(path: string | URL, options: OpenOptions = {}): MpiFile {
    const own = new Intracomm(splitCore(this.core, 0, 0)!);
    try {
      return new MpiFile(openFile(own, path, options));
    } catch (error) {
      own.core.free();
      throw error;
    }
  }

  private derived(core: CommCore | null): Intracomm | null {
    return core && this.passOn(new Intracomm(core));
  }

  private joined(core: CommCore): Intercomm {
    return this.passOn(new Intercomm(core));
  }

  private placed<Class extends Intracomm>({ core, topology }: Placed): Class | null {
    return core && this.passOn(createTopologyComm(core, topology) as Class);
  }
}

function checkFlag(flag: boolean): boolean {
  return checkChoice(flag, [true, false], "the flag");
}

/** Creates a window with the hints in `options`, which are checked before any rank communicates. */
function hinted<Made extends MpiWindow>(options: WindowOptions, create: () => Made): Made {
  const hints = checkHints(WINDOW_HINTS, checkObject(options, "options").info);
  return Object.assign(create(), { hints });
}
