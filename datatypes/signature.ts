import type { Basic, Layout, Part } from "./layout.js";

/** A position in the parts of a sequence of items. */
interface Cursor {
  readonly parts: readonly Part[];
  /** The index of the next part. */
  next: number;
  /** The number of items that remain, including the current one. */
  items: number;
}

/**
 * Yields the type signature of `items` items, as pairs of an element type and a repeat count. Types
 * can be nested to any depth, so this uses an explicit stack instead of recursion.
 */
export function* stretchesOf(whole: Layout, items: number): Generator<[Basic, number]> {
  if (whole.size * items === 0) return;
  const stack: Cursor[] = [{ parts: [{ layout: whole, count: items }], next: 0, items: 1 }];
  while (stack.length > 0) {
    const cursor = stack[stack.length - 1];
    let { layout, count } = cursor.parts[cursor.next++];
    if (cursor.next === cursor.parts.length) {
      cursor.next = 0;
      if (--cursor.items === 0) stack.pop();
    }
    while (layout.parts.length === 1) {
      count *= layout.parts[0].count;
      layout = layout.parts[0].layout;
    }
    const { basic, parts, elements } = layout;
    if (basic && basic.family !== "pair") yield [basic, count * elements];
    else stack.push({ parts, next: 0, items: count });
  }
}
