import { Special } from "../actors/route.js";

/** As a source: any rank. */
export const ANY_SOURCE: number = Special.Any;
/** As the tag of a receive: any tag. */
export const ANY_TAG: number = Special.Any;
/** As a source or a destination: no rank. The call completes at once and moves nothing. */
export const PROC_NULL: number = Special.ProcNull;
/** The largest tag. */
export const TAG_UB: number = 2 ** 31 - 1;
