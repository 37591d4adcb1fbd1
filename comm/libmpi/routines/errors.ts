/** Error handlers, classes and codes. */
import { MpiError, type ErrorClass } from "../../../datatypes/errors.js";
import {
  addErrorClass,
  addErrorCode,
  addErrorString,
  removeErrorClass,
  removeErrorCode,
  removeErrorString,
} from "../../errors/codes.js";
import { LONGEST } from "../constants.js";
import {
  classOf,
  describeCode,
  forgetAdded,
  LocalError,
  nameOfCode,
  numberAdded,
} from "../error-codes.js";
import { errorHandlers, handlerOf, nullFile, raise } from "../error-handlers.js";
import {
  comms,
  type ErrorHandler,
  files,
  type Owner,
  OWNER_KINDS,
  type OwnerKind,
  sessions,
  unfinishedComms,
  windows,
} from "../handles.js";
import * as K from "../kinds.js";
import { load } from "../memory.js";
import { type Routine, routine, UNDECLARED } from "../routine.js";

const TABLES = { Comm: comms, File: files, Win: windows, Session: sessions };
const OBJECTS = { Comm: K.COMM, File: K.FILE, Win: K.WIN, Session: K.SESSION };
const HANDLER_OUT = K.handleOut("Errhandler");

function create(kind: OwnerKind, address: number, callFor: ErrorHandler["callFor"]): number {
  if (address === 0) throw new MpiError("MPI_ERR_ARG", "the function is a null pointer");
  const handle = errorHandlers.reserve();
  return errorHandlers.add({ handle, kind, address, callFor, references: 1 }, handle);
}

/** The routines that make, set and get the handlers of one kind of object, under these `names`. */
function handlerRoutines(
  kind: OwnerKind,
  names = ["create", "set", "get", "call"].map((verb) => `${kind}_${verb}_errhandler`),
): Routine[] {
  const object: K.Kind<Owner> = {
    ...OBJECTS[kind],
    decode(handle) {
      if (kind === "File" && handle === files.nullHandle) return nullFile;
      return (kind === "Comm" && unfinishedComms.get(handle)) || TABLES[kind].get(handle);
    },
  };
  const all = [
    routine(
      names[0],
      { errhandler_fn: K.callback(`MPI_${kind}_errhandler_function`), errhandler: HANDLER_OUT },
      (a) =>
        a.errhandler.set(
          create(kind, a.errhandler_fn, (...pointers) => [a.errhandler_fn, ...pointers, 0]),
        ),
    ),
    routine(names[1], { object, errhandler: K.handle("Errhandler") }, (a) => {
      const handler = errorHandlers.get(a.errhandler);
      if ((handler.kind ?? kind) !== kind)
        throw new MpiError(
          "MPI_ERR_ARG",
          `the handler was made by MPI_${handler.kind}_create_errhandler`,
        );
      a.object.errorHandler = handler;
    }),
    routine(names[2], { object, errhandler: HANDLER_OUT }, (a) => {
      const handler = handlerOf(a.object);
      if (handler.references !== undefined) handler.references++;
      a.errhandler.set(errorHandlers.add(handler, handler.handle));
    }),
    routine(names[3], { object, errorcode: K.INT }, (a) => raise(a.object, a.errorcode)),
  ];
  return all.slice(0, names.length);
}

const CODE = { errorcode: K.INT };

/** Each routine that removes something the program has added, with the name that MPICH 4.0 gave it. */
function removal(what: string, remove: (code: number) => void): Routine[] {
  return [
    routine(`Remove_error_${what}`, CODE, (a) => remove(a.errorcode)),
    routine(`X_Delete_error_${what}`, CODE, (a) => remove(a.errorcode), UNDECLARED),
  ];
}

export const ERRORS = [
  ...OWNER_KINDS.flatMap((kind) => handlerRoutines(kind)),
  ...handlerRoutines("Comm", ["Errhandler_create", "Errhandler_set", "Errhandler_get"]),
  routine("Errhandler_free", { errhandler: HANDLER_OUT }, (a) => {
    const handler = errorHandlers.get(a.errhandler.get());
    if (handler.references !== undefined && --handler.references === 0)
      errorHandlers.remove(handler.handle);
    a.errhandler.set(errorHandlers.nullHandle);
  }),

  routine("Error_class", { ...CODE, errorclass: K.INT_OUT }, (a) =>
    a.errorclass.set(classOf(a.errorcode)),
  ),
  routine("Error_string", { ...CODE, string: K.STRING_OUT, resultlen: K.INT_OUT }, (a) =>
    a.resultlen.set(a.string.set(describeCode(a.errorcode), LONGEST.ERROR_STRING)),
  ),
  routine("Add_error_class", { errorclass: K.INT_OUT }, (a) =>
    a.errorclass.set(numberAdded(addErrorClass())),
  ),
  routine("Add_error_code", { errorclass: K.INT, errorcode: K.INT_OUT }, (a) =>
    a.errorcode.set(numberAdded(addErrorCode(nameOfCode(a.errorclass) as ErrorClass))),
  ),
  routine("Add_error_string", { ...CODE, string: K.STRING }, (a) =>
    addErrorString(nameOfCode(a.errorcode), a.string.label()),
  ),
  ...removal(
    "class",
    (code) => (removeErrorClass(nameOfCode(code) as ErrorClass), forgetAdded(code)),
  ),
  ...removal("code", (code) => (removeErrorCode(nameOfCode(code)), forgetAdded(code))),
  ...removal("string", (code) => removeErrorString(nameOfCode(code))),

  // The functions of native/libmpi/local.cc report their errors through this.
  routine(
    "I_Raise",
    { name: K.STRING, errorclass: K.INT, problem: K.STRING },
    (a) => {
      throw new LocalError(a.name.get(), nameOfCode(a.errorclass), a.problem.get());
    },
    UNDECLARED,
  ),

  // MPICH's Fortran and C++ libraries use the rest.
  ...OWNER_KINDS.map((kind) =>
    routine(
      `X_${kind}_create_errhandler_x`,
      {
        handler: K.pointer("void *$"),
        destructor: K.pointer("void *$"),
        state: K.OPAQUE,
        errhandler: HANDLER_OUT,
      },
      (a) =>
        a.errhandler.set(
          create(kind, a.handler, (handleAt, codeAt) => [
            a.handler,
            load(handleAt, 8),
            load(codeAt, 4),
            a.state,
          ]),
        ),
      UNDECLARED,
    ),
  ),
  routine(
    "I_Errhandler_set_cxx",
    { errhandler: K.handle("Errhandler"), proxy: K.pointer("void *$") },
    (a) => {
      const handler = errorHandlers.get(a.errhandler);
      handler.callFor = (...pointers) => [
        a.proxy,
        OWNER_KINDS.indexOf(handler.kind!),
        ...pointers,
        handler.address!,
      ];
    },
    UNDECLARED,
  ),
];
