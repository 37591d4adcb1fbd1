/** Opens and closes ports, and publishes them under service names. */
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { checkObject, checkString } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { activeScheduler } from "../runtime.js";
import { checkPort } from "./connect-accept.js";
import { ask, checkTimeout } from "./services.js";

/** The options of `openPort`. */
export interface PortOptions {
  /**
   * Whether other machines can connect. A string allows it on one subnet only, written as for
   * mpirun's `-subnet`. By default they can if this rank's world spans machines, or if this rank is
   * already connected to a rank of another world on another machine.
   */
  network?: boolean | string;
}

/** The options of `lookupName`. */
export interface LookupOptions {
  /** Milliseconds to wait for the name to be published. Default 0. */
  timeout?: number;
}

function ownScheduler(): Scheduler {
  const scheduler = activeScheduler();
  if (scheduler.guard.restricted) scheduler.guard.check();
  return scheduler;
}

function knowsOtherMachines({ handle, mailbox, transports: { foreignRanks } }: Scheduler): boolean {
  if (handle.machines.some((machine) => machine !== handle.machines[0])) return true;
  return mailbox.locked(() =>
    foreignRanks.all().some(({ endpoint }) => foreignRanks.cardOf(endpoint).elsewhere),
  );
}

/**
 * Opens a port on which this rank can `accept` connections, and returns the port's name. Anyone who
 * has the name can connect, so keep it secret.
 */
export function openPort(options: PortOptions = {}): string {
  const scheduler = ownScheduler();
  const { network = knowsOtherMachines(scheduler) } = checkObject(options, "options");
  if (typeof network !== "boolean" && (typeof network !== "string" || network === "")) {
    const problem = `network must be true, false or a subnet, not ${quote(network)}`;
    throw new MpiError("MPI_ERR_ARG", problem);
  }
  const inbox = scheduler.handle.inbox as number;
  return ask(scheduler, "MPI_ERR_PORT", "openPort", { network, inbox });
}

/** Closes a port. Pending `connect` calls to it fail, and established connections stay open. */
export function closePort(port: string): void {
  ask(ownScheduler(), "MPI_ERR_PORT", "closePort", checkPort(port));
}

/**
 * Publishes `port` under the name `service`, so that this user's jobs can find it with
 * `lookupName`. The name lasts until `unpublishName`, or until this job ends.
 */
export function publishName(service: string, port: string): void {
  const request = { service: checkString(service, "a service's name"), port: checkPort(port) };
  ask(ownScheduler(), "MPI_ERR_SERVICE", "publishName", request);
}

/** Removes a service name that this job has published. */
export function unpublishName(service: string): void {
  ask(ownScheduler(), "MPI_ERR_SERVICE", "unpublishName", checkString(service, "a service's name"));
}

/** Returns the port that is published as `service`. Throws `MPI_ERR_NAME` if there is none. */
export function lookupName(service: string, options: LookupOptions = {}): string {
  const { timeout = 0 } = checkObject(options, "options");
  return ask(ownScheduler(), "MPI_ERR_NAME", "lookupName", {
    service: checkString(service, "a service's name"),
    timeout: checkTimeout(timeout),
  });
}
