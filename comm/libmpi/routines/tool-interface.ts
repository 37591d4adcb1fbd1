/** The tool information interface. The library has no enumerations, events or sources of events. */
import {
  controlVariables,
  performanceVariables,
  variableCategories,
  type VariableCategory,
} from "../../variables/variables.js";
import { C, DATATYPES, T } from "../constants.js";
import { errorOfClass } from "../error-codes.js";
import * as K from "../kinds.js";
import { bytesAt, checkPointer, Integers, loadString } from "../memory.js";
import { type Arguments, type Routine, routine, type Signature } from "../routine.js";
import { Text } from "../texts.js";

/** The room that a string variable's value needs. */
const LONGEST_VALUE = 1024;
const ALL_HANDLES = -1;
const SCOPES = {
  constant: T.SCOPE_CONSTANT,
  readonly: T.SCOPE_READONLY,
  local: T.SCOPE_LOCAL,
  allEqual: T.SCOPE_ALL_EQ,
};

let users = 0;

function refuse(problem: string): never {
  throw errorOfClass(`MPI_T_ERR_${problem}`, problem);
}

function tool<Parameters extends Signature>(
  name: string,
  parameters: Parameters,
  run: (args: Arguments<Parameters>) => unknown,
): Routine {
  const checked = (args: Arguments<Parameters>): unknown =>
    users > 0 || name === "init_thread" ? run(args) : refuse("NOT_INITIALIZED");
  return routine(`T_${name}`, parameters, checked, { onlyC: true, returnsErrors: true });
}

/** A handle is a pointer in C. Ours hold an index plus one. */
const handle = (type: string): K.Kind<number> => K.pointer(`MPI_T_${type} $`);
const handleOut = (type: string): K.Kind<Integers> => K.declared(K.AINT_OUT, `MPI_T_${type} *$`);
const MAYBE = K.optionalResult("int");
const NAME = { name: K.STRING_OUT, name_len: MAYBE };
const DESCRIPTION = { desc: K.STRING_OUT, desc_len: MAYBE };
const TYPED = {
  datatype: K.optionalResult("MPI_Datatype"),
  enumtype: K.optionalResult("MPI_T_enum", 8),
};
const OBJECT = K.pointer("void *$");
const SESSION = { session: handle("pvar_session") };
const PVAR = { ...SESSION, handle: handle("pvar_handle") };

const at = <Item>(list: Item[], index: number, problem = "INVALID_INDEX"): Item =>
  list[index] ?? refuse(problem);

function indexOf(list: { name: string }[], name: string): number {
  const index = list.findIndex((each) => each.name === name);
  return index < 0 ? refuse("INVALID_NAME") : index;
}

/** Stores the results that the caller wants. It passes null pointers for the others. */
function describe(
  item: { name: string; description: string },
  a: Arguments<typeof NAME & typeof DESCRIPTION>,
  results: [Integers, number][],
): void {
  for (const [text, target, length] of [
    [item.name, a.name, a.name_len],
    [item.description, a.desc, a.desc_len],
  ] as const) {
    if (length.isNull) continue;
    const writes = target.address !== 0 && length.get() > 0;
    length.set(1 + (writes ? target.set(text, length.get()) : Buffer.byteLength(text)));
  }
  for (const [target, value] of results) if (!target.isNull) target.set(value);
}

function typeOf(value: unknown): number {
  return DATATYPES[
    typeof value === "string" ? "CHAR" : typeof value === "number" ? "DOUBLE" : "INT"
  ][0];
}

function doubleAt(address: number): DataView {
  const { buffer, byteOffset } = bytesAt(checkPointer(address, "buf"), 8);
  return new DataView(buffer, byteOffset, 8);
}

function writeValue(address: number, value: boolean | number | string): void {
  if (typeof value === "string") new Text(address, undefined, "buf").set(value, LONGEST_VALUE);
  else if (typeof value === "number") doubleAt(address).setFloat64(0, value, true);
  else new Integers(address, 4, "buf").set(value);
}

/** Reads a value that has the type of `like`. */
function readValue(address: number, like: unknown): boolean | number | string {
  if (typeof like === "string") return loadString(checkPointer(address, "buf"));
  return typeof like === "number"
    ? doubleAt(address).getFloat64(0, true)
    : new Integers(address, 4, "buf").get() !== 0;
}

const controlOf = (value: number) => at(controlVariables(), value - 1, "INVALID_HANDLE");

function performanceOf(a: Arguments<typeof PVAR>) {
  if (a.session === 0) refuse("INVALID_SESSION");
  return at(performanceVariables(), a.handle - 1, "INVALID_HANDLE");
}

const MEMBERS: Record<string, (category: VariableCategory) => number[]> = {
  cvars: (category) =>
    category.controlVariables.map(({ name }) => indexOf(controlVariables(), name)),
  pvars: (category) =>
    category.performanceVariables.map(({ name }) => indexOf(performanceVariables(), name)),
  categories: () => [],
  events: () => [],
};

/** Routines that can only fail, since there is nothing for them to name. Each has its parameters. */
const WITHOUT_OBJECTS = {
  INVALID_NAME: { event_get_index: "const char *name, int *event_index" },
  INVALID_INDEX: {
    event_get_info:
      "int event_index, char *name, int *name_len, int *verbosity, MPI_Datatype *datatypes, MPI_Aint *displacements, int *num_elements, MPI_T_enum *enumtype, MPI_Info *info, char *desc, int *desc_len, int *bind",
    event_handle_alloc:
      "int event_index, void *obj_handle, MPI_Info info, MPI_T_event_registration *registration",
    source_get_info:
      "int source_index, char *name, int *name_len, char *desc, int *desc_len, MPI_T_source_order *ordering, MPI_Count *ticks_per_second, MPI_Count *max_ticks, MPI_Info *info",
    source_get_timestamp: "int source_index, MPI_Count *timestamp",
  },
  INVALID_HANDLE: {
    enum_get_info: "MPI_T_enum enumtype, int *num, char *name, int *name_len",
    enum_get_item: "MPI_T_enum enumtype, int index, int *value, char *name, int *name_len",
    event_callback_get_info:
      "MPI_T_event_registration registration, MPI_T_cb_safety cb_safety, MPI_Info *info_used",
    event_callback_set_info:
      "MPI_T_event_registration registration, MPI_T_cb_safety cb_safety, MPI_Info info",
    event_copy: "MPI_T_event_instance instance, void *buffer",
    event_get_source: "MPI_T_event_instance instance, int *source_index",
    event_get_timestamp: "MPI_T_event_instance instance, MPI_Count *timestamp",
    event_handle_free:
      "MPI_T_event_registration registration, void *user_data, MPI_T_event_free_cb_function *free_function",
    event_handle_get_info: "MPI_T_event_registration registration, MPI_Info *info_used",
    event_handle_set_info: "MPI_T_event_registration registration, MPI_Info info",
    event_read: "MPI_T_event_instance instance, int element_index, void *buffer",
    event_register_callback:
      "MPI_T_event_registration registration, MPI_T_cb_safety cb_safety, MPI_Info info, void *user_data, MPI_T_event_cb_function *event_function",
    event_set_dropped_handler:
      "MPI_T_event_registration registration, MPI_T_event_dropped_cb_function *dropped_function",
  },
};

function signatureOf(declarations: string): Signature {
  return Object.fromEntries(
    declarations
      .split(", ")
      .map((each) => [/\w+$/.exec(each)![0], K.pointer(each.replace(/\w+$/, "$"))]),
  );
}

export const TOOL_INTERFACE = [
  tool("init_thread", { required: K.INT, provided: MAYBE }, (a) => {
    users++;
    if (!a.provided.isNull) a.provided.set(Math.min(a.required, C.THREAD_MULTIPLE));
  }),
  tool("finalize", {}, () => users--),

  tool("cvar_get_num", { num_cvar: K.INT_OUT }, (a) => a.num_cvar.set(controlVariables().length)),
  tool("cvar_get_index", { name: K.STRING, cvar_index: K.INT_OUT }, (a) =>
    a.cvar_index.set(indexOf(controlVariables(), a.name.get())),
  ),
  tool(
    "cvar_get_info",
    {
      cvar_index: K.INT,
      ...NAME,
      verbosity: MAYBE,
      ...TYPED,
      ...DESCRIPTION,
      bind: MAYBE,
      scope: MAYBE,
    },
    (a) => {
      const variable = at(controlVariables(), a.cvar_index);
      describe(variable, a, [
        [a.verbosity, T.VERBOSITY_USER_BASIC],
        [a.datatype, typeOf(variable.read())],
        [a.enumtype, 0],
        [a.bind, T.BIND_NO_OBJECT],
        [a.scope, SCOPES[variable.scope]],
      ]);
    },
  ),
  tool(
    "cvar_handle_alloc",
    { cvar_index: K.INT, obj_handle: OBJECT, handle: handleOut("cvar_handle"), count: K.INT_OUT },
    (a) => {
      a.count.set(
        typeof at(controlVariables(), a.cvar_index).read() === "string" ? LONGEST_VALUE : 1,
      );
      a.handle.set(a.cvar_index + 1);
    },
  ),
  tool(
    "cvar_handle_free",
    { handle: handleOut("cvar_handle") },
    (a) => (controlOf(a.handle.get()), a.handle.set(0)),
  ),
  tool("cvar_read", { handle: handle("cvar_handle"), buf: OBJECT }, (a) =>
    writeValue(a.buf, controlOf(a.handle).read()),
  ),
  tool("cvar_write", { handle: handle("cvar_handle"), buf: K.SEND_BUFFER }, (a) => {
    const variable = controlOf(a.handle);
    variable.write(readValue(a.buf, variable.read()));
  }),

  tool("pvar_get_num", { num_pvar: K.INT_OUT }, (a) =>
    a.num_pvar.set(performanceVariables().length),
  ),
  tool("pvar_get_index", { name: K.STRING, var_class: K.INT, pvar_index: K.INT_OUT }, (a) =>
    a.pvar_index.set(
      indexOf(a.var_class === T.PVAR_CLASS_LEVEL ? performanceVariables() : [], a.name.get()),
    ),
  ),
  tool(
    "pvar_get_info",
    {
      pvar_index: K.INT,
      ...NAME,
      verbosity: MAYBE,
      var_class: MAYBE,
      ...TYPED,
      ...DESCRIPTION,
      bind: MAYBE,
      readonly: MAYBE,
      continuous: MAYBE,
      atomic: MAYBE,
    },
    (a) =>
      describe(at(performanceVariables(), a.pvar_index), a, [
        [a.verbosity, T.VERBOSITY_USER_BASIC],
        [a.var_class, T.PVAR_CLASS_LEVEL],
        [a.datatype, typeOf(0)],
        [a.enumtype, 0],
        [a.bind, T.BIND_NO_OBJECT],
        [a.readonly, 1],
        [a.continuous, 1],
        [a.atomic, 0],
      ]),
  ),
  tool("pvar_session_create", { session: handleOut("pvar_session") }, (a) => a.session.set(1)),
  tool("pvar_session_free", { session: handleOut("pvar_session") }, (a) =>
    a.session.get() === 0 ? refuse("INVALID_SESSION") : a.session.set(0),
  ),
  tool(
    "pvar_handle_alloc",
    {
      ...SESSION,
      pvar_index: K.INT,
      obj_handle: OBJECT,
      handle: handleOut("pvar_handle"),
      count: K.INT_OUT,
    },
    (a) => {
      at(performanceVariables(), a.pvar_index);
      a.handle.set(a.pvar_index + 1);
      a.count.set(1);
    },
  ),
  tool("pvar_handle_free", { ...SESSION, handle: handleOut("pvar_handle") }, (a) => {
    performanceOf({ ...a, handle: a.handle.get() });
    a.handle.set(0);
  }),
  tool("pvar_read", { ...PVAR, buf: OBJECT }, (a) => writeValue(a.buf, performanceOf(a).read())),
  ...(
    [
      ["start", {}, "PVAR_NO_STARTSTOP"],
      ["stop", {}, "PVAR_NO_STARTSTOP"],
      ["reset", {}, "PVAR_NO_WRITE"],
      ["write", { buf: K.SEND_BUFFER }, "PVAR_NO_WRITE"],
      ["readreset", { buf: OBJECT }, "PVAR_NO_WRITE"],
    ] as const
  ).map(([verb, rest, problem]) =>
    tool(
      `pvar_${verb}`,
      { ...PVAR, ...(rest as object) },
      (a) => a.handle === ALL_HANDLES || (performanceOf(a), refuse(problem)),
    ),
  ),

  tool("category_get_num", { num_cat: K.INT_OUT }, (a) =>
    a.num_cat.set(variableCategories().length),
  ),
  tool("category_get_index", { name: K.STRING, cat_index: K.INT_OUT }, (a) =>
    a.cat_index.set(indexOf(variableCategories(), a.name.get())),
  ),
  tool(
    "category_get_info",
    {
      cat_index: K.INT,
      ...NAME,
      ...DESCRIPTION,
      num_cvars: MAYBE,
      num_pvars: MAYBE,
      num_categories: MAYBE,
    },
    (a) => {
      const category = at(variableCategories(), a.cat_index);
      describe(category, a, [
        [a.num_cvars, category.controlVariables.length],
        [a.num_pvars, category.performanceVariables.length],
        [a.num_categories, 0],
      ]);
    },
  ),
  ...Object.entries(MEMBERS).map(([name, membersOf]) =>
    tool(`category_get_${name}`, { cat_index: K.INT, len: K.INT, indices: K.INTS_OUT }, (a) =>
      a.indices.write(membersOf(at(variableCategories(), a.cat_index)), a.len),
    ),
  ),
  tool("category_get_num_events", { cat_index: K.INT, num_events: K.INT_OUT }, (a) =>
    a.num_events.set(MEMBERS.events(at(variableCategories(), a.cat_index)).length),
  ),
  ...["category_changed", "event_get_num", "source_get_num"].map((name) =>
    tool(name, { number: K.INT_OUT }, (a) => a.number.set(0)),
  ),
  ...Object.entries(WITHOUT_OBJECTS).flatMap(([problem, routines]) =>
    Object.entries(routines).map(([name, declarations]) =>
      tool(name, signatureOf(declarations), () => refuse(problem)),
    ),
  ),
];
