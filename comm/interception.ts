/** A method call that is being intercepted. */
export interface InterceptedCall {
  readonly target: object;
  readonly method: string;
  readonly args: readonly unknown[];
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
  let inside = false;
  for (const [method, original] of methodsOf(target)) {
    const invoke = (args: unknown[]): unknown => {
      inside = true;
      try {
        return original.apply(target, args);
      } finally {
        inside = false;
      }
    };
    const value = (...args: unknown[]): unknown => {
      if (inside) return original.apply(target, args);
      const from = (link: number): unknown =>
        link < 0 ? invoke(args) : chain[link]({ target, method, args }, () => from(link - 1));
      return from(chain.length - 1);
    };
    Object.defineProperty(target, method, { value, writable: true, configurable: true });
  }
}

/**
 * Runs `interceptor` around each call of a method of `target`, except the calls that its methods
 * make of each other. The latest interceptor is the outermost. The wrappers go on the object and
 * not on its class, so all other objects keep their speed.
 */
export function intercept(target: object, interceptor: Interceptor): void {
  let chain = chains.get(target);
  if (!chain) {
    chains.set(target, (chain = []));
    wrapMethods(target, chain);
  }
  if (!chain.includes(interceptor)) chain.push(interceptor);
}
