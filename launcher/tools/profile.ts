/** A job's profile, and the sums that both of its files show. */
import {
  binLimit,
  Bins,
  type RankProfile,
  type Spent,
  type Traffic,
} from "../../comm/tools/recording/records.js";

/** Changes only if a reader of earlier profiles would misread a new one. */
export const PROFILE_FORMAT = 1;

/** Plain data. */
export interface Profile {
  version: string;
  date: string;
  size: number;
  /** In order. */
  ranks: RankProfile[];
}

/** The sum of `measure` over `items`. */
export function sum<Item>(items: readonly Item[], measure: (item: Item) => number): number {
  return items.reduce((total, item) => total + measure(item), 0);
}

/** The time inside calls. */
export const inside = ({ overhead, blocking }: Spent): number => overhead + blocking;

/** The main thread's time outside calls. */
export const outside = ({ wall, main }: RankProfile): number => Math.max(wall - inside(main), 0);

/** How many messages a rank sent to a peer. */
export const messagesOf = ({ bins }: Traffic): number => sum(bins, ({ messages }) => messages);

/** How many bytes a rank sent to a peer. */
export const bytesOf = ({ bins }: Traffic): number => sum(bins, ({ bytes }) => bytes);

/** The share that `part` is of `whole`, from 0 to 100. */
export const percent = (part: number, whole: number): number =>
  whole > 0 ? (100 * part) / whole : 0;

/** The smallest and the largest size in a bin. */
export function binRange(bin: number): [number, number] {
  return [bin === 0 ? 0 : binLimit(bin - 1) + 1, bin === Bins.Count - 1 ? Infinity : binLimit(bin)];
}

/** The different command lines of the ranks. */
export function commandsOf({ ranks }: Profile): string[] {
  return [...new Set(ranks.map(({ command }) => command))];
}
