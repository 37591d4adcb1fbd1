/**
 * The tool information interface (`MPI_T`): the library's settings as control variables, and
 * figures about its state as performance variables. It works before `init()` and after `finalize()`.
 */
import { MpiError, quote } from "../../datatypes/errors.js";
import { ownScheduler } from "../runtime.js";
import {
  CATEGORIES,
  type ControlDefinition,
  controlDefinitions,
  type Definition,
  performanceDefinitions,
  type VariableScope,
  type VariableValue,
} from "./definitions.js";

/** A setting of the library. `controlVariable(name)` returns one. */
export class ControlVariable {
  readonly name: string;
  readonly description: string;
  /** Whether the variable can be written, and by whom. */
  readonly scope: VariableScope;

  /** @internal */
  constructor(private readonly definition: ControlDefinition) {
    this.name = definition.name;
    this.description = definition.description;
    this.scope = definition.scope;
  }

  /** Returns the value that is in effect for this thread. Its type never changes. */
  read(): VariableValue {
    return this.definition.read(ownScheduler());
  }

  /** Changes the value for this thread. It must have the type that `read` returns. */
  write(value: VariableValue): void {
    const { definition, name } = this;
    if (!definition.write)
      throw new MpiError("MPI_T_ERR_CVAR_SET_NEVER", `${name} cannot be changed in a running job`);
    const scheduler = ownScheduler();
    const type = typeof definition.read(scheduler);
    if (typeof value !== type)
      throw new MpiError("MPI_T_ERR_INVALID", `${name} is a ${type}, not ${quote(value)}`);
    definition.write(scheduler, value as never);
  }
}

/**
 * The current level of some resource. It is always up to date, and cannot be stopped or reset.
 * `performanceVariable(name)` returns one.
 */
export class PerformanceVariable {
  readonly name: string;
  readonly description: string;

  /** @internal */
  constructor(private readonly definition: Definition<number>) {
    this.name = definition.name;
    this.description = definition.description;
  }

  /** Returns the current level. */
  read(): number {
    return this.definition.read(ownScheduler());
  }
}

/** A group of related variables. Each variable is in one category. */
export interface VariableCategory {
  readonly name: string;
  readonly description: string;
  readonly controlVariables: ControlVariable[];
  readonly performanceVariables: PerformanceVariable[];
}

function named<Variable extends { name: string }>(all: Variable[], name: string): Variable {
  const variable = all.find((each) => each.name === name);
  if (variable) return variable;
  const known = all.map((each) => each.name).join(", ");
  throw new MpiError(
    "MPI_T_ERR_INVALID_NAME",
    `${quote(name)} is not one of the variables ${known}`,
  );
}

/** Lists the control variables, always in the same order. */
export function controlVariables(): ControlVariable[] {
  return controlDefinitions().map((definition) => new ControlVariable(definition));
}

/** Returns the control variable called `name`. */
export function controlVariable(name: string): ControlVariable {
  return named(controlVariables(), name);
}

/** Lists the performance variables, always in the same order. */
export function performanceVariables(): PerformanceVariable[] {
  return performanceDefinitions().map((definition) => new PerformanceVariable(definition));
}

/** Returns the performance variable called `name`. */
export function performanceVariable(name: string): PerformanceVariable {
  return named(performanceVariables(), name);
}

/** Lists the categories of variables, always in the same order. */
export function variableCategories(): VariableCategory[] {
  return Object.entries(CATEGORIES).map(([name, description]) => {
    const belongs = ({ category }: Definition<unknown>): boolean => category === name;
    return {
      name,
      description,
      controlVariables: controlDefinitions()
        .filter(belongs)
        .map((each) => new ControlVariable(each)),
      performanceVariables: performanceDefinitions()
        .filter(belongs)
        .map((each) => new PerformanceVariable(each)),
    };
  });
}
