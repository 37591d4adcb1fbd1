/** Serves what the frame of a coroutine holds. It gets the coroutine's address. */
type Serve = (coroutine: number) => void;

/**
 * The addon's functions for the C library, whose link is described in native/libmpi/link.h. Unlike
 * the others, they take addresses, which they cannot check.
 */
export interface CLibraryFunctions {
  /** Returns a view of memory that need not all be mapped. It must not start at address 0. */
  viewAddresses(address: number, bytes: number): ArrayBuffer;
  addressOf(array: ArrayBufferView, at: number): number;

  /**
   * Starts serving the program that has started this Node, and returns the first coroutine. Each
   * further coroutine runs `serve`, which must never return.
   */
  serveProgram(link: number, serve: Serve): number;
  /** Passes the frame to the program. It returns when the frame holds the program's next message. */
  yieldToProgram(coroutine: number): void;

  /**
   * Loads the library into this process, and makes each of its calls run `serve`. Returns the link,
   * or `undefined` if another thread serves it.
   */
  loadCLibrary(path: string, serve: Serve): number | undefined;
  /** After `loadCLibrary`, carries out the callback in the frame. */
  callProgram(): number;
}
