// Encodes datatypes as numbers, so that a request can tell its target how the data is laid out.
import { Datatype } from "../../datatypes/datatype.js";
import type { Basic } from "../../datatypes/layout.js";
import { Plan } from "../../datatypes/plan.js";
import { BASIC_TYPES, BYTE } from "../../datatypes/predefined.js";

const codes = new Map<Basic | undefined, number>(
  BASIC_TYPES.map((type, code) => [type.layout.basic, code]),
);

/**
 * Returns the index in `BASIC_TYPES` of the type that `type` consists of, or of `BYTE` if it has several.
 */
export function basicCodeOf(type: Datatype): number {
  return codes.get(type.layout.basic) ?? 0;
}

const NO_NUMBERS = new Float64Array(0);
const descriptions = new WeakMap<Datatype, Float64Array>();

/**
 * Serializes a derived type: its bounds, then the nodes of its copy plan, children first. The
 * result is empty for a predefined type.
 */
export function describeType(type: Datatype): Float64Array {
  if (type.predefined) return NO_NUMBERS;
  const known = descriptions.get(type);
  if (known !== undefined) return known;

  const { lowerBound, upperBound, trueLowerBound, trueUpperBound } = type.layout;
  const numbers = [lowerBound, upperBound, trueLowerBound, trueUpperBound];
  const places = new Map<Plan, number>();
  const add = (plan: Plan): number => {
    if (places.has(plan)) return places.get(plan)!;
    const child = plan.child ? add(plan.child) : -1;
    const blocks = plan.children.map(add);
    numbers.push(plan.shape, plan.size, plan.offset, plan.stride, plan.depth, child, blocks.length);
    for (const list of [blocks, plan.strides, plan.offsets, plan.ends]) {
      for (const number of list) numbers.push(number);
    }
    places.set(plan, places.size);
    return places.size - 1;
  };
  add(type.plan);
  const description = Float64Array.from(numbers);
  descriptions.set(type, description);
  return description;
}

/**
 * Builds a type from the output of `describeType`. The type has the same layout as the original,
 * but not its type signature.
 */
export function rebuildType(description: Float64Array): Datatype {
  let at = 0;
  const take = (count: number) => description.slice(at, (at += count));
  const [lowerBound, upperBound, trueLowerBound, trueUpperBound] = take(4);
  const plans: Plan[] = [];
  while (at < description.length) {
    const [shape, size, offset, stride, depth, child, blocks] = take(7);
    const plan = new Plan(shape, size, offset);
    plan.stride = stride;
    plan.depth = depth;
    plan.child = plans[child];
    plan.children = Array.from(take(blocks), (place) => plans[place]);
    plan.strides = take(blocks);
    plan.offsets = take(blocks);
    plan.ends = take(blocks);
    plans.push(plan);
  }
  const plan = plans.at(-1)!;
  const bounds = { size: plan.size, lowerBound, upperBound, trueLowerBound, trueUpperBound };
  return Datatype.named("the origin's type", { ...BYTE.layout, ...bounds, plan });
}
