/** Both threads of a rank receive on one communicator. The tags keep their messages apart. */
export const REQUEST = 1;
export const REPLY = 2;

/** A request to square a number, or to stop. */
export type Request = number | "stop";

export interface Reply {
  server: number;
  square: number;
}
