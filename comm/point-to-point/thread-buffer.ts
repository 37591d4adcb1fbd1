/** The functions for the buffer that a thread's buffered sends use by default. */
import type { TypedArray } from "../../datatypes/arrays.js";
import type { MpiRequest } from "../request.js";
import { activeScheduler } from "../runtime.js";
import { threadBuffer } from "./send-buffer.js";

/**
 * Provides buffer space for this thread's buffered sends (`bsend`). Pass a size in bytes,
 * `BUFFER_AUTOMATIC`, or an array, of which only the size is used. One buffer can be attached at a
 * time.
 */
export function bufferAttach(buffer: TypedArray | number): void {
  threadBuffer.attach(buffer);
}

/**
 * Blocks until all buffered messages have been sent, and then returns the argument that was given
 * to `bufferAttach`.
 */
export function bufferDetach(): TypedArray | number {
  return threadBuffer.detach();
}

/** Blocks until all messages in the buffer of `bufferAttach` have been sent. It stays attached. */
export function bufferFlush(): void {
  threadBuffer.flush();
}

/** The nonblocking form of `bufferFlush`. It does not wait for messages that are buffered later. */
export function ibufferFlush(): MpiRequest<void> {
  return threadBuffer.startFlush(activeScheduler());
}
