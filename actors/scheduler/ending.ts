import { StoreDouble, StoreWord } from "../mailbox/store-layout.js";
import { Context, type Route } from "../route.js";
import type { Need } from "../waiting/need.js";
import type { Goal } from "./operation.js";
import type { Scheduler } from "./scheduler.js";

/**
 * A goal that is reached when `holds` returns true. No peer's end fails it. `need`, if given, is
 * the only event that can make it true, for deadlock reports.
 */
export function condition(holds: () => boolean, need?: Need): Goal {
  return {
    get done(): boolean {
      return holds();
    },
    endedPeer: () => -1,
    needs: () => need && [need],
    abandon: () => {},
  };
}

/** Before a thread ends: finishes every transfer on which a peer may be waiting. */
export function flushThread(scheduler: Scheduler): void {
  const { requests, mailbox } = scheduler;
  for (
    let open;
    (open = requests.pending().filter((transfer) => transfer.peerMayWait)).length > 0;
  ) {
    for (const transfer of open) scheduler.runUntil(transfer);
  }
  scheduler.runUntil(condition(() => !mailbox.outbox.hasBacklog));
}

/**
 * Refuses the messages that the rank has not received, and all later ones. A rank that ends does so
 * before it waits, so that two with unwanted messages for each other do not wait for each other.
 */
export function refuseMessages({ dispatcher, mailbox }: Scheduler): void {
  mailbox.locked(() => {
    mailbox.store.set(StoreWord.Closing, 1);
    dispatcher.dropUnwanted();
  });
}

/** Ends a rank. */
export function closeRank(scheduler: Scheduler): void {
  const { mailbox, transports } = scheduler;
  refuseMessages(scheduler);
  scheduler.fullPoll();
  flushThread(scheduler);
  scheduler.runUntil(condition(() => transports.finish()));
  mailbox.inbox.header.markEnded();
  transports.foreignRanks.announceEnd();
  scheduler.wake();
}

/**
 * Cleans up after a pool's call: drops its unreceived messages, cancels its unmatched receives, and
 * lets its other transfers finish in the background.
 */
export function retireCall(scheduler: Scheduler, context: number): void {
  const { requests, dispatcher, mailbox } = scheduler;
  mailbox.locked(() => {
    mailbox.store.doubles[StoreDouble.RetiredContext] = context;
    dispatcher.dropUnwanted();
  });
  for (const transfer of requests.pending()) {
    if (transfer.peerMayWait) scheduler.driver.drive(transfer, false);
    else if (isOfCall(transfer.route!, context)) transfer.cancel();
  }
}

function isOfCall(route: Route, context: number): boolean {
  return route.context >= context && route.context < context + Context.Step;
}
