/** The table of all routines. The build generates the library and its headers from it. */
import { fullName } from "./constants.js";
import type { Kind } from "./kinds.js";
import type { Routine } from "./routine.js";
import { ATTRIBUTES } from "./routines/attributes.js";
import { COLLECTIVES } from "./routines/collectives.js";
import { COMMUNICATORS } from "./routines/communicators.js";
import { COMPLETION } from "./routines/completion.js";
import { DATATYPE_CONSTRUCTORS } from "./routines/datatype-constructors.js";
import { DATATYPE_QUERIES } from "./routines/datatype-queries.js";
import { DYNAMIC } from "./routines/dynamic.js";
import { ENVIRONMENT } from "./routines/environment.js";
import { ERRORS } from "./routines/errors.js";
import { EXTENSIONS } from "./routines/extensions.js";
import { FILES } from "./routines/files.js";
import { GENERALIZED_REQUESTS } from "./routines/generalized-requests.js";
import { GROUPS } from "./routines/groups.js";
import { INFO_OBJECTS } from "./routines/info.js";
import { OPERATORS } from "./routines/operators.js";
import { POINT_TO_POINT } from "./routines/point-to-point.js";
import { STATUS_ACCESS } from "./routines/statuses.js";
import { TOOL_INTERFACE } from "./routines/tool-interface.js";
import { TOPOLOGIES } from "./routines/topologies.js";
import { WINDOWS } from "./routines/windows.js";

/** One function of the library: a routine, or its form with large counts. */
export interface Entry {
  readonly name: string;
  readonly routine: Routine;
  readonly isLarge: boolean;
  readonly names: readonly string[];
  readonly kinds: readonly Kind<unknown>[];
}

function entriesOf(routine: Routine): Entry[] {
  const name = routine.name.startsWith("I_") ? `MPI${routine.name}` : fullName(routine.name);
  const kinds = Object.values(routine.parameters);
  const usual = { name, routine, isLarge: false, names: Object.keys(routine.parameters), kinds };
  const hasLargeForm = kinds.some(({ large }) => large);
  return hasLargeForm ? [usual, { ...usual, name: `${name}_c`, isLarge: true }] : [usual];
}

/** The functions that the engine serves. A call names one by its index. */
export const ENTRIES: readonly Entry[] = [
  ENVIRONMENT,
  POINT_TO_POINT,
  COMPLETION,
  GENERALIZED_REQUESTS,
  STATUS_ACCESS,
  DATATYPE_CONSTRUCTORS,
  DATATYPE_QUERIES,
  COLLECTIVES,
  OPERATORS,
  GROUPS,
  COMMUNICATORS,
  ATTRIBUTES,
  TOPOLOGIES,
  ERRORS,
  INFO_OBJECTS,
  DYNAMIC,
  WINDOWS,
  FILES,
  TOOL_INTERFACE,
  EXTENSIONS,
]
  .flat()
  .flatMap(entriesOf);
