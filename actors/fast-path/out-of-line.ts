/** Without a prototype, a call need not search further for a trap. */
const NO_TRAPS = Object.create(null) as object;

/**
 * Keeps V8 from inlining these methods of a class, to which thin methods turn when the fast path
 * declines. V8 inlines into a program's loop whatever that loop has ever called, and compiling those
 * rare paths takes a rank's core for many milliseconds. It never inlines a proxy.
 */
export function keepOutOfLine({ prototype }: { prototype: object }, ...names: string[]): void {
  const methods = prototype as Record<string, object>;
  for (const name of names) methods[name] = new Proxy(methods[name], NO_TRAPS);
}
