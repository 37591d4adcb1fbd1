/** A method call that is being intercepted. */
export interface InterceptedCall {
  readonly target: object;
  readonly method: string;
  readonly args: readonly unknown[];
  /** True when another method of the target is running, and so usually made this call. */
  readonly nested: boolean;
}

/** Runs around a call, which it makes with `proceed`. */
export type Interceptor = (call: InterceptedCall, proceed: () => unknown) => unknown;

const chains = new WeakMap<object, Interceptor[]>();

function methodsOf(target: object): Map<string, (...args: unknown[]) => unknown> {
  const methods = new Map();
  let owner = Object.getPrototypeOf(target);
  for (; owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (typeof value === "function" && !methods.has(name)) methods.set(name, value);
    }
  }
  methods.delete("constructor");
  return methods;
}

function wrapMethods(target: object, chain: readonly Interceptor[]): void {
  let depth = 0;
  for (const [method, original] of methodsOf(target)) {
    const invoke = (args: unknown[]): unknown => {
      depth++;
      try {
        return original.apply(target, args);
      } finally {
        depth--;
      }
    };
    const value = (...args: unknown[]): unknown => {
      const call = { target, method, args, nested: depth > 0 };
      const from = (link: number): unknown =>
        link < 0 ? invoke(args) : chain[link](call, () => from(link - 1));
      return from(chain.length - 1);
    };
    Object.defineProperty(target, method, { value, writable: true, configurable: true });
  }
}

/**
 * Runs `interceptor` around each call of a method of `target`. The latest interceptor is the
 * outermost. The wrappers go on the object and not on its class, so other objects keep their speed.
 */
export function intercept(target: object, interceptor: Interceptor): void {
  let chain = chains.get(target);
  if (!chain) {
    chains.set(target, (chain = []));
    wrapMethods(target, chain);
  }
  if (!chain.includes(interceptor)) chain.push(interceptor);
}
