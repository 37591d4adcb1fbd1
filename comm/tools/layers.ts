/**
 * Wraps MPI routines in layers. A layer is one tool's wrapper around a routine. All the layers of a
 * routine sit behind one gate: a function that runs them when the program makes the call, and skips
 * them when the call comes from inside another MPI call.
 */
import { callSuspenders } from "../../actors/mailbox/callers.js";
import { checkFunction } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { type Method, wrapAnyMethod } from "../interception.js";
import type { RoutineName } from "./calls.js";
import { HOLDERS } from "./holders.js";
import { functionSlots } from "./interface.js";
import { ROUTINES } from "./routines.js";

/** A method or function, with the MPI routine that it implements. */
export interface Routine {
  readonly name: RoutineName;
  /** The index of `name` in `ROUTINE_NAMES`. */
  readonly index: number;
  readonly holder: keyof typeof ROUTINES;
  readonly method: string;
}

/** Returns a wrapper around `inner`, or `inner` itself to leave this routine unwrapped. */
export type Layer = (inner: Method, routine: Routine) => Method;

interface Binding extends Routine {
  readonly owner: object;
  readonly key: string;
  layers: Layer[];
  /** `inner` wrapped in all the layers. The gate calls this for the program's own calls. */
  layered?: Method;
  /** The method that the gate replaced. */
  inner?: Method;
  unwrap?: () => void;
}

const rows = Object.entries(ROUTINES).flatMap(([holder, methods]) =>
  Object.entries(methods).flatMap(([method, name]) => {
    const [owner, key] =
      holder === "functions"
        ? [functionSlots.get(method)!, "run"]
        : [HOLDERS[holder as keyof typeof HOLDERS], method];
    return key in owner ? [{ name, holder, method, owner, key } as Omit<Binding, "index">] : [];
  }),
);

/** The names of all routines, sorted so that every thread gives a routine the same index. */
export const ROUTINE_NAMES = [...new Set(rows.map(({ name }) => name))].sort();

const indexes = new Map(ROUTINE_NAMES.map((name, index) => [name, index]));
const bindings: Binding[] = rows.map((row) => ({
  ...row,
  index: indexes.get(row.name)!,
  layers: [],
}));

let entered: Method | undefined;
callSuspenders.push(() => {
  const suspended = entered;
  entered = undefined;
  return () => void (entered = suspended);
});

/**
 * Returns the gate of the MPI call in progress, or undefined outside any call. In a stack trace,
 * the gate's caller is the program's call site.
 */
export function currentGate(): Method | undefined {
  return entered;
}

function stack(binding: Binding): void {
  binding.layered = binding.layers.reduce((inner, layer) => layer(inner, binding), binding.inner!);
}

function gateFor(binding: Binding, inner: Method): Method {
  binding.inner = inner;
  stack(binding);
  const gate: Method = function (...args) {
    if (entered !== undefined) return inner.apply(this, args);
    entered = gate;
    try {
      return binding.layered!.apply(this, args);
    } finally {
      entered = undefined;
    }
  };
  return gate;
}

function setLayers(binding: Binding, layers: Layer[]): void {
  binding.layers = layers;
  if (layers.length === 0) {
    binding.unwrap?.();
    binding.unwrap = undefined;
  } else if (binding.unwrap) {
    stack(binding);
  } else {
    binding.unwrap = wrapAnyMethod(binding.owner, binding.key, (inner) => gateFor(binding, inner));
  }
}

/**
 * Adds `layer` outside the existing layers of the named routines, or of all routines. Returns a
 * function that removes the layer.
 */
export function addLayer(layer: Layer, names?: readonly RoutineName[]): () => void {
  const chosen = bindings.filter(({ name }) => names?.includes(name) ?? true);
  for (const binding of chosen) setLayers(binding, [...binding.layers, layer]);
  return () => {
    for (const binding of chosen) {
      setLayers(
        binding,
        binding.layers.filter((each) => each !== layer),
      );
    }
  };
}

function checkNames(names: unknown): RoutineName[] | undefined {
  if (names === "*") return undefined;
  const list = Array.isArray(names) ? names : [names];
  for (const name of list) {
    if (indexes.has(name)) continue;
    throw new MpiError("MPI_ERR_ARG", `${quote(name)} is not a routine that can be intercepted`);
  }
  return list;
}

/** Implements the public `intercept` of interface.ts. */
export function intercept(names: unknown, interceptor: unknown): () => void {
  const run = checkFunction(interceptor as Method, "an interceptor");
  const layer: Layer = (inner, { name, holder, method }) =>
    function (...args) {
      const target = holder === "functions" || holder === "endings" ? undefined : this;
      const call = { name, method, target, args, values: holder.endsWith("Values") };
      return run(call, () => inner.apply(this, args));
    };
  return addLayer(layer, checkNames(names));
}
