/** Derives the types of a pool's calls from the type of its module. */
import type { Intracomm } from "../../comm/intracomm.js";

type AnyGenerator<Value = unknown> =
  Generator<Value, unknown, never> | AsyncGenerator<Value, unknown, never>;

/**
 * The default type of a pool's module, which allows any name and arguments, with unknown results.
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- so that it both returns and yields
export type UntypedModule = Record<string, (comm: Intracomm, ...args: any[]) => any>;

type IsAny<T> = 0 extends 1 & T ? true : false;

type KindOf<Export> = Export extends (comm: Intracomm, ...args: never[]) => infer Result
  ? IsAny<Result> extends true
    ? "function" | "generator"
    : [Result] extends [never]
      ? "function"
      : [Result] extends [AnyGenerator]
        ? "generator"
        : "function"
  : never;

/** The names of the module's functions or generators whose first parameter is a communicator. */
export type NameOf<Module, Kind extends "function" | "generator"> = {
  [Name in keyof Module & string]: Kind extends KindOf<Module[Name]> ? Name : never;
}[keyof Module & string];

/** A rank function's parameters after the communicator. */
export type ArgumentsOf<Export> = Export extends (...args: infer All) => unknown
  ? All extends []
    ? []
    : All extends [unknown?, ...infer Rest]
      ? Rest
      : never
  : never;

/** What one rank's function resolves to. */
export type ResultOf<Export> = Export extends (...args: never) => infer Result
  ? IsAny<Result> extends true
    ? unknown
    : Awaited<Result>
  : never;

/** What one rank's generator yields. */
export type YieldOf<Export> = Export extends (...args: never) => AnyGenerator<infer Value>
  ? Value
  : never;

/** The input of a rank function that `map` can run: one that needs no more than one argument. */
export type InputOf<Export> = Export extends (comm: Intracomm, input: infer Input) => unknown
  ? Input
  : never;
