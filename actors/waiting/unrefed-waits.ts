/**
 * Follows the waits that keep no event loop alive and still end by running the program's code:
 * timeouts that are unref'ed, and `Atomics.waitAsync`. A program may race one with a request, so a
 * rank that has one is not blocked. Node keeps no list of them, so the three functions that make
 * them are wrapped.
 */
import { syncBuiltinESMExports } from "node:module";

/** The fields of a Node timer that say whether it will still fire, and whether it repeats. */
interface Timer {
  readonly _destroyed: boolean;
  readonly _repeat: number | null;
}

/** `Atomics.waitAsync`, which TypeScript's ES2023 library lacks. */
type WaitAsync = (
  words: Int32Array,
  index: number,
  seen: number,
  milliseconds: number,
) => { value: string | Promise<string> };

/** The function itself, for the library's own waits, which are not followed. */
export const { waitAsync } = Atomics as unknown as { waitAsync: WaitAsync };

const timers = new Set<Timer>();
let sizeToPruneAt = 64;
let pendingPromises = 0;
let following = false;

function pruneTimers(): void {
  for (const timer of timers) if (timer._destroyed) timers.delete(timer);
  sizeToPruneAt = 2 * timers.size + 64;
}

/** Makes the method `name` call `after` with its `this`, its arguments and its result. */
function observe<Owner, Result>(
  owner: object,
  name: string,
  after: (self: Owner, args: unknown[], result: Result) => Result,
): void {
  const original: unknown = Reflect.get(owner, name);
  if (typeof original !== "function") return;
  const apply = (_: unknown, self: Owner, args: unknown[]): Result =>
    after(self, args, Reflect.apply(original, self, args));
  Reflect.set(owner, name, new Proxy(original, { apply }));
}

function counted(promise: Promise<unknown>): Promise<unknown> {
  pendingPromises++;
  return promise.finally(() => pendingPromises--);
}

/** Starts to follow this thread's waits. Further calls do nothing. */
export function followUnrefedWaits(): void {
  if (following) return;
  following = true;
  const sample = setTimeout(() => {});
  clearTimeout(sample);
  observe(Object.getPrototypeOf(sample), "unref", (timer: Timer, _, result) => {
    if (timer._repeat === null && timers.add(timer).size > sizeToPruneAt) pruneTimers();
    return result;
  });
  observe(
    process.getBuiltinModule("node:timers/promises"),
    "setTimeout",
    (_, [, , options], promise: Promise<unknown>) =>
      (options as { ref?: boolean } | undefined)?.ref === false ? counted(promise) : promise,
  );
  syncBuiltinESMExports();
  observe(Atomics, "waitAsync", (_, __, result: ReturnType<WaitAsync>) => {
    if (typeof result.value !== "string") void counted(result.value);
    return result;
  });
}

/** Whether such a wait is pending, other than the timers among `ignored`. */
export function hasUnrefedWait(ignored: ReadonlySet<unknown>): boolean {
  pruneTimers();
  return pendingPromises > 0 || [...timers].some((timer) => !ignored.has(timer));
}
