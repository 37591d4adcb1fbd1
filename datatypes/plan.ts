/** The kinds of node in a plan. */
export const enum PlanShape {
  /** `size` adjacent bytes. */
  Run,
  /** Copies of one child, `stride` bytes apart. */
  Repeat,
  /** Blocks at arbitrary offsets, each made of copies of a child. */
  List,
}

/** `count` copies of `plan`, `stride` bytes apart, from byte `offset`. */
export interface PlanBlock {
  plan: Plan;
  stride: number;
  count: number;
  offset: number;
}

const enum Limit {
  Depth = 64,
}

const NO_NUMBERS = new Float64Array(0);

/**
 * A copy plan: where the bytes of one item of a datatype lie, in packing order. It is a tree whose
 * size depends on the constructor calls that made the type, not on their counts. Each node knows
 * its packed size, so a copy can begin at any packed byte. All shapes share one class, so that the
 * code that walks a plan stays monomorphic.
 */
export class Plan {
  child: Plan | undefined = undefined;
  stride = 0;
  depth = 0;
  /**
   * These four describe the blocks of a list: each block's child, the stride between the child's
   * copies, the block's offset, and the packed position at which it ends.
   */
  children: Plan[] = [];
  strides = NO_NUMBERS;
  offsets = NO_NUMBERS;
  ends = NO_NUMBERS;

  constructor(
    readonly shape: PlanShape,
    readonly size: number,
    readonly offset: number,
  ) {}
}

/** The plan of a type without data. */
const EMPTY_PLAN = new Plan(PlanShape.Run, 0, 0);

function moved(plan: Plan, by: number): Plan {
  if (by === 0) return plan;
  return Object.assign(new Plan(plan.shape, 0, 0), plan, { offset: plan.offset + by });
}

/** The simplest plan for one block. */
function repeatPlan({ plan, stride, count, offset }: PlanBlock): Plan {
  const size = plan.size * count;
  if (size === 0) return EMPTY_PLAN;
  if (count === 1) return moved(plan, offset);
  if (plan.shape === PlanShape.Run && stride === plan.size) {
    return new Plan(PlanShape.Run, size, offset + plan.offset);
  }
  const continuesChild =
    plan.shape === PlanShape.Repeat && stride === (plan.size / plan.child!.size) * plan.stride;
  const repeat = new Plan(PlanShape.Repeat, size, continuesChild ? offset + plan.offset : offset);
  repeat.child = continuesChild ? plan.child : plan;
  repeat.stride = continuesChild ? plan.stride : stride;
  repeat.depth = repeat.child!.depth + 1;
  return repeat;
}

const ONE_BYTE = new Plan(PlanShape.Run, 1, 0);

/** Drops empty blocks, rewrites blocks without gaps as runs of bytes, and joins adjacent runs. */
function simplify(blocks: readonly PlanBlock[]): PlanBlock[] {
  const kept: PlanBlock[] = [];
  for (const block of blocks) {
    const { plan, count } = block;
    if (plan.size * count === 0) continue;
    if (plan.shape !== PlanShape.Run || (count > 1 && block.stride !== plan.size)) {
      kept.push(block);
      continue;
    }
    const offset = block.offset + plan.offset;
    const last = kept.at(-1);
    if (last?.plan === ONE_BYTE && last.offset + last.count === offset) {
      last.count += plan.size * count;
    } else {
      kept.push({ plan: ONE_BYTE, stride: 1, count: plan.size * count, offset });
    }
  }
  return kept;
}

/** The blocks of the list that `block` holds one copy of. */
function blocksWithin(block: PlanBlock): PlanBlock[] {
  const { children, strides, offsets, ends, offset } = block.plan;
  return children.map((plan, i) => ({
    plan,
    stride: strides[i],
    count: (ends[i] - (i > 0 ? ends[i - 1] : 0)) / plan.size,
    offset: block.offset + offset + offsets[i],
  }));
}

/**
 * Keeps plans shallow, so that a walk cannot overflow the stack however deeply types are nested.
 * Once a plan is deep, a list that holds more than half of its parent's data is replaced by its own
 * blocks, and so on downwards. That stops at a list with over twice the blocks gathered so far,
 * since copying a long list at every level would take quadratic time. Each level that remains
 * therefore doubles the data or halves the blocks, so there can be only a few.
 */
function limitDepth(given: readonly PlanBlock[]): readonly PlanBlock[] {
  if (given.every(({ plan }) => plan.depth < Limit.Depth)) return given;
  const before: PlanBlock[][] = [];
  const after: PlanBlock[][] = [];
  let blocks = given;
  for (let gathered = given.length; ; gathered += blocks.length - 1) {
    const total = blocks.reduce((sum, { plan, count }) => sum + plan.size * count, 0);
    const index = blocks.findIndex(
      ({ plan, count }) => plan.shape === PlanShape.List && count === 1 && 2 * plan.size > total,
    );
    if (index < 0 || blocks[index].plan.children.length > 2 * gathered) break;
    before.push(blocks.slice(0, index));
    after.push(blocks.slice(index + 1));
    blocks = blocksWithin(blocks[index]);
  }
  return ([] as PlanBlock[]).concat(...before, blocks, ...after.reverse());
}

/** The simplest plan for several blocks. */
export function listPlan(given: readonly PlanBlock[]): Plan {
  const blocks = simplify(limitDepth(given));
  if (blocks.length === 0) return EMPTY_PLAN;
  if (blocks.length === 1) return repeatPlan(blocks[0]);
  let size = 0;
  const ends = Float64Array.from(blocks, ({ plan, count }) => (size += plan.size * count));
  const list = new Plan(PlanShape.List, size, 0);
  list.children = blocks.map(({ plan }) => plan);
  list.strides = Float64Array.from(blocks, ({ stride }) => stride);
  list.offsets = Float64Array.from(blocks, ({ offset }) => offset);
  list.ends = ends;
  list.depth = 1 + blocks.reduce((deepest, { plan }) => Math.max(deepest, plan.depth), 0);
  return list;
}
