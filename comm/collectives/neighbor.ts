import type { Neighbors } from "../../collectives/pipeline/shape.js";
import type { Data } from "../../datatypes/span.js";
import { Intracomm } from "../intracomm.js";
import type { MpiRequest, PersistentRequest } from "../request.js";
import { describeEach, describeEven, describeVarying, type VaryingData } from "./buffers.js";
import { Call } from "./call.js";
import { CollectiveContext } from "./collective-context.js";
import { NeighborValues } from "./neighbor-values.js";
import { planNeighborAllgather, planNeighborAlltoall } from "./plan-neighbors.js";

/**
 * A communicator with a topology, and the collectives among each rank's neighbours. A rank receives
 * from its sources and sends to its destinations. On a Cartesian grid, both lists hold the rank
 * below and then the rank above, for each dimension.
 */
export abstract class NeighborCollectives extends Intracomm {
  /** The calls for JavaScript values, which here include the neighbourhood collectives. */
  override readonly values: NeighborValues = new NeighborValues(this.core, () =>
    this.neighborContext(),
  );
  private cachedNeighborContext: CollectiveContext | undefined = undefined;

  /** @internal This rank's neighbours, in the order of their blocks. It is called only once. */
  protected abstract neighborhood(): Neighbors;

  private neighborContext(): CollectiveContext {
    this.core.check();
    return (this.cachedNeighborContext ??= new CollectiveContext(this.core, this.neighborhood()));
  }

  private neighborCall(): Call {
    return Call.on(this.neighborContext());
  }

  /**
   * Sends `send` to every destination, and receives one equal block of `recv` from each source
   * (`MPI_Neighbor_allgather`). The block of a missing neighbour is left unchanged.
   */
  neighborAllgather(send: Data, recv: Data): void {
    planNeighborAllgather(this.neighborCall(), send, recv, describeEven).run();
  }

  /** Starts a nonblocking `neighborAllgather`. */
  ineighborAllgather(send: Data, recv: Data): MpiRequest<void> {
    return planNeighborAllgather(this.neighborCall(), send, recv, describeEven).start();
  }

  /** Makes a persistent request for `neighborAllgather`, which can be started many times. */
  neighborAllgatherInit(send: Data, recv: Data): PersistentRequest<void> {
    return planNeighborAllgather(this.neighborCall(), send, recv, describeEven).persist();
  }

  /**
   * Like `neighborAllgather`, but `recv` gives a count and a displacement for each source's block
   * (`MPI_Neighbor_allgatherv`).
   */
  neighborAllgatherv(send: Data, recv: VaryingData): void {
    planNeighborAllgather(this.neighborCall(), send, recv, describeVarying).run();
  }

  /** Starts a nonblocking `neighborAllgatherv`. */
  ineighborAllgatherv(send: Data, recv: VaryingData): MpiRequest<void> {
    return planNeighborAllgather(this.neighborCall(), send, recv, describeVarying).start();
  }

  /** Makes a persistent request for `neighborAllgatherv`, which can be started many times. */
  neighborAllgathervInit(send: Data, recv: VaryingData): PersistentRequest<void> {
    return planNeighborAllgather(this.neighborCall(), send, recv, describeVarying).persist();
  }

  /**
   * Sends one equal block of `send` to each destination, and receives one equal block of `recv`
   * from each source (`MPI_Neighbor_alltoall`). The block of a missing neighbour is left unchanged.
   */
  neighborAlltoall(send: Data, recv: Data): void {
    planNeighborAlltoall(this.neighborCall(), send, recv, describeEven).run();
  }

  /** Starts a nonblocking `neighborAlltoall`. */
  ineighborAlltoall(send: Data, recv: Data): MpiRequest<void> {
    return planNeighborAlltoall(this.neighborCall(), send, recv, describeEven).start();
  }

  /** Makes a persistent request for `neighborAlltoall`, which can be started many times. */
  neighborAlltoallInit(send: Data, recv: Data): PersistentRequest<void> {
    return planNeighborAlltoall(this.neighborCall(), send, recv, describeEven).persist();
  }

  /**
   * Like `neighborAlltoall`, but each buffer gives a count and a displacement for each neighbour's
   * block (`MPI_Neighbor_alltoallv`).
   */
  neighborAlltoallv(send: VaryingData, recv: VaryingData): void {
    planNeighborAlltoall(this.neighborCall(), send, recv, describeVarying).run();
  }

  /** Starts a nonblocking `neighborAlltoallv`. */
  ineighborAlltoallv(send: VaryingData, recv: VaryingData): MpiRequest<void> {
    return planNeighborAlltoall(this.neighborCall(), send, recv, describeVarying).start();
  }

  /** Makes a persistent request for `neighborAlltoallv`, which can be started many times. */
  neighborAlltoallvInit(send: VaryingData, recv: VaryingData): PersistentRequest<void> {
    return planNeighborAlltoall(this.neighborCall(), send, recv, describeVarying).persist();
  }

  /**
   * Like `neighborAlltoall`, but `send` and `recv` list a separate buffer for each neighbour, each
   * with its own array, datatype and count (`MPI_Neighbor_alltoallw`).
   */
  neighborAlltoallw(send: readonly Data[], recv: readonly Data[]): void {
    planNeighborAlltoall(this.neighborCall(), send, recv, describeEach).run();
  }

  /** Starts a nonblocking `neighborAlltoallw`. */
  ineighborAlltoallw(send: readonly Data[], recv: readonly Data[]): MpiRequest<void> {
    return planNeighborAlltoall(this.neighborCall(), send, recv, describeEach).start();
  }

  /** Makes a persistent request for `neighborAlltoallw`, which can be started many times. */
  neighborAlltoallwInit(send: readonly Data[], recv: readonly Data[]): PersistentRequest<void> {
    return planNeighborAlltoall(this.neighborCall(), send, recv, describeEach).persist();
  }
}
