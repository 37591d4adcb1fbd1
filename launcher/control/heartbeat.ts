/** A cut link closes nothing, so both ends of a wire across a network keep proving that it works. */
import { CarriedWire, type Wire } from "./wire.js";

const BEAT = "beat";
const REST = "rest";
const BEAT_MILLISECONDS = 500;

/** A wire that closes when the other end falls silent. */
export interface WatchedWire extends Wire {
  /** This process is about to be suspended: the other end waits until it hears from it again. */
  rest(): void;
}

/** Watches `wire`, whose other end must do the same. 0 seconds waits for ever. */
export function withHeartbeat(wire: Wire, seconds: number): WatchedWire {
  const watched = new CarriedWire(
    (message) => wire.send(message),
    () => wire.close(),
  );
  // Beats are counted, not timed, so that a pause of this process is not blamed on the other.
  let missed = 0;
  const timer = setInterval(() => {
    wire.send(BEAT);
    if (seconds === 0 || ++missed * BEAT_MILLISECONDS <= seconds * 1000) return;
    watched.lose(`nothing was heard from it for ${seconds} s`);
    wire.close();
  }, BEAT_MILLISECONDS).unref();
  wire.onMessage = (message) => {
    missed = message === REST ? -Infinity : 0;
    if (message !== BEAT && message !== REST) watched.receive(message);
  };
  wire.onClose = (reason) => {
    clearInterval(timer);
    watched.lose(reason);
  };
  return Object.assign(watched, { rest: () => wire.send(REST) });
}
