import type { Data } from "../../datatypes/span.js";
import type { MpiRequest, PersistentRequest } from "../request.js";
import type { InPlace, VaryingData } from "./buffers.js";
import {
  planAllgather,
  planAllgatherv,
  planAlltoall,
  planAlltoallv,
  planAlltoallw,
} from "./plan-exchanges.js";
import { RootedCollectives } from "./rooted.js";

/** The collectives in which every rank gets data from every rank. */
export abstract class ExchangeCollectives extends RootedCollectives {
  /** Collects each rank's `send` in every rank's `recv`, in rank order. */
  allgather(send: Data | InPlace, recv: Data): void {
    planAllgather(this.call(), send, recv).run();
  }

  /** Starts `allgather`. */
  iallgather(send: Data | InPlace, recv: Data): MpiRequest<void> {
    return planAllgather(this.call(), send, recv).start();
  }

  /** Prepares `allgather` to be started many times. */
  allgatherInit(send: Data | InPlace, recv: Data): PersistentRequest<void> {
    return planAllgather(this.call(), send, recv).persist();
  }

  /** Like `allgather`, with a count and a place for each rank. */
  allgatherv(send: Data | InPlace, recv: VaryingData): void {
    planAllgatherv(this.call(), send, recv).run();
  }

  /** Starts `allgatherv`. */
  iallgatherv(send: Data | InPlace, recv: VaryingData): MpiRequest<void> {
    return planAllgatherv(this.call(), send, recv).start();
  }

  /** Prepares `allgatherv` to be started many times. */
  allgathervInit(send: Data | InPlace, recv: VaryingData): PersistentRequest<void> {
    return planAllgatherv(this.call(), send, recv).persist();
  }

  /** Block j of rank i's `send` becomes block i of rank j's `recv`. */
  alltoall(send: Data | InPlace, recv: Data): void {
    planAlltoall(this.call(), send, recv).run();
  }

  /** Starts `alltoall`. */
  ialltoall(send: Data | InPlace, recv: Data): MpiRequest<void> {
    return planAlltoall(this.call(), send, recv).start();
  }

  /** Prepares `alltoall` to be started many times. */
  alltoallInit(send: Data | InPlace, recv: Data): PersistentRequest<void> {
    return planAlltoall(this.call(), send, recv).persist();
  }

  /** Like `alltoall`, with a count and a place for each rank. */
  alltoallv(send: VaryingData | InPlace, recv: VaryingData): void {
    planAlltoallv(this.call(), send, recv).run();
  }

  /** Starts `alltoallv`. */
  ialltoallv(send: VaryingData | InPlace, recv: VaryingData): MpiRequest<void> {
    return planAlltoallv(this.call(), send, recv).start();
  }

  /** Prepares `alltoallv` to be started many times. */
  alltoallvInit(send: VaryingData | InPlace, recv: VaryingData): PersistentRequest<void> {
    return planAlltoallv(this.call(), send, recv).persist();
  }

  /** Like `alltoall`, with a buffer of any type for each rank. */
  alltoallw(send: readonly Data[] | InPlace, recv: readonly Data[]): void {
    planAlltoallw(this.call(), send, recv).run();
  }

  /** Starts `alltoallw`. */
  ialltoallw(send: readonly Data[] | InPlace, recv: readonly Data[]): MpiRequest<void> {
    return planAlltoallw(this.call(), send, recv).start();
  }

  /** Prepares `alltoallw` to be started many times. */
  alltoallwInit(send: readonly Data[] | InPlace, recv: readonly Data[]): PersistentRequest<void> {
    return planAlltoallw(this.call(), send, recv).persist();
  }
}
