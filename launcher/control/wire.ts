/** Carries plain data between two ends, in order. Whatever is beneath, both ends see the same. */
export interface Wire {
  /** Does nothing once the wire is closed. */
  send(message: unknown): void;
  onMessage: (message: unknown) => void;
  /** Called once, after the last message, when either end has closed or the carrier has failed. */
  onClose: (reason: string) => void;
  /** Closes the wire after what was sent. */
  close(): void;
}

/** An end whose owner supplies the carrier: it gives `send`, and calls `receive` and `lose`. */
export class CarriedWire implements Wire {
  onMessage: (message: unknown) => void = () => {};
  onClose: (reason: string) => void = () => {};
  private closed = false;

  constructor(
    private readonly carry: (message: unknown) => void,
    private readonly hangUp: () => void = () => {},
  ) {}

  send(message: unknown): void {
    if (!this.closed) this.carry(message);
  }

  receive(message: unknown): void {
    if (!this.closed) this.onMessage(message);
  }

  lose(reason: string): void {
    if (this.closed) return;
    this.closed = true;
    this.onClose(reason);
  }

  close(): void {
    if (!this.closed) this.hangUp();
    this.lose("it was closed");
  }
}

/** Two ends in this thread. */
export function wirePair(): [Wire, Wire] {
  const ends = [1, 0].map(
    (other): CarriedWire =>
      new CarriedWire(
        (message) => queueMicrotask(() => ends[other].receive(message)),
        () => queueMicrotask(() => ends[other].lose("it was closed")),
      ),
  );
  return [ends[0], ends[1]];
}
