/** The types of intercepted calls, derived from `ROUTINES` and the signatures of the methods. */
import type { Holders } from "./holders.js";
import type { ROUTINES } from "./routines.js";

type Table = typeof ROUTINES;

type Functions = typeof import("../../datatypes/op.js") &
  typeof import("../../datatypes/packing.js") &
  typeof import("../../datatypes/predefined.js") &
  typeof import("../completion.js") &
  typeof import("../dynamic/join.js") &
  typeof import("../dynamic/parent.js") &
  typeof import("../dynamic/ports.js") &
  typeof import("../environment.js") &
  typeof import("../errors/codes.js") &
  typeof import("../file/representations.js") &
  typeof import("../file/storage.js") &
  typeof import("../generalized-request.js") &
  typeof import("../peeking.js") &
  typeof import("../runtime.js") &
  typeof import("../point-to-point/thread-buffer.js") &
  typeof import("../sessions/from-groups.js") &
  typeof import("../sessions/session.js") &
  typeof import("../topology/dims.js") &
  typeof import("../variables/variables.js") &
  Pick<typeof import("./interface.js"), "pcontrol" | "traceOn" | "traceOff">;

type Owners = Holders & { functions: Functions };

/** A call of one of the methods or functions that implement a routine. */
interface Form<Name, Method, Target, Arguments, Values> {
  readonly name: Name;
  /** The name of the method or function. */
  readonly method: Method;
  /** The object that the method was called on. Undefined for a function. */
  readonly target: Target;
  /**
   * The arguments as the program gave them, unchecked and without defaults. If an interceptor
   * changes this array, `proceed` uses the changed arguments.
   */
  readonly args: Arguments;
  /** Whether it is a method of `comm.values`. */
  readonly values: Values;
}

type Binding = {
  [Holder in keyof Table]: {
    [Method in keyof Table[Holder] & keyof Owners[Holder]]: Owners[Holder][Method] extends (
      ...args: infer Arguments
    ) => infer Result
      ? {
          name: Table[Holder][Method];
          result: Result;
          call: Form<
            Table[Holder][Method],
            Method,
            Holder extends "functions" | "endings" ? undefined : Owners[Holder],
            Arguments,
            Holder extends `${string}Values` ? true : false
          >;
        }
      : never;
  }[keyof Table[Holder] & keyof Owners[Holder]];
}[keyof Table];

/** The name of a routine that can be intercepted, such as `"MPI_Send"`. */
export type RoutineName = Binding["name"];

/**
 * The call that an interceptor receives. In TypeScript, testing its `name`, `method` or `values`
 * narrows the types of the other fields.
 */
export type RoutineCall<Name extends RoutineName = RoutineName> = Extract<
  Binding,
  { name: Name }
>["call"];

/** What a routine returns. */
export type RoutineResult<Name extends RoutineName = RoutineName> = Extract<
  Binding,
  { name: Name }
>["result"];

/**
 * A function that runs in place of an MPI call. It calls `proceed` to make the real call, and its
 * return value is what the program receives.
 */
export type Interceptor<Name extends RoutineName = RoutineName> = (
  call: RoutineCall<Name>,
  proceed: () => RoutineResult<Name>,
) => RoutineResult<Name>;
