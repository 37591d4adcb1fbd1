/** How many of these ranges, which are sorted by their starts, begin at `place` or before. */
export function countUpTo(ascending: readonly { readonly start: number }[], place: number): number {
  let low = 0;
  for (let high = ascending.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (ascending[middle].start <= place) low = middle + 1;
    else high = middle;
  }
  return low;
}
