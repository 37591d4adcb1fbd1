/** The buffers that a schedule can name. All but the first three are scratch memory. */
export const enum Store {
  Nothing,
  Input,
  Output,
  Scratch,
  Spare,
}

/**
 * Blocks `first` to `first + count` of a buffer that is cut into `of` blocks. What a block holds
 * is settled when a schedule runs, so one schedule serves every count and datatype.
 */
export interface Region {
  readonly store: Store;
  readonly first: number;
  readonly count: number;
  readonly of: number;
}

/** A run of blocks. */
export const blocks = (store: Store, first: number, count: number, of: number): Region => ({
  store,
  first,
  count,
  of,
});

/** One block. */
export const block = (store: Store, index: number, of: number): Region =>
  blocks(store, index, 1, of);

/** All of a buffer. */
export const whole = (store: Store): Region => block(store, 0, 1);

/** What an empty message carries. */
export const NOTHING = whole(Store.Nothing);
/** The caller's send buffer. */
export const INPUT = whole(Store.Input);
/** The caller's receive buffer. */
export const OUTPUT = whole(Store.Output);
/** Scratch memory for a single algorithm. */
export const SCRATCH = whole(Store.Scratch);
/** Scratch memory that carries data from one algorithm to the next. */
export const SPARE = whole(Store.Spare);

/** Whether two regions name the same blocks. */
export const sameRegion = (a: Region, b: Region): boolean =>
  a.store === b.store && a.first === b.first && a.count === b.count && a.of === b.of;
