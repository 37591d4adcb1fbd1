/**
 * The kinds of parameter. Each says how C and Fortran declare a parameter, from which the build writes
 * the headers and the entry points, and what a routine gets for its argument.
 */
import type { Info } from "../info.js";
import type { Call } from "./call.js";
import { Sentinel } from "./constants.js";
import { nullFile } from "./error-handlers.js";
import {
  comms,
  files,
  groups,
  infos,
  optionalInfo,
  type Owner,
  type Owners,
  sessions,
  windows,
} from "./handles.js";
import { library } from "./link.js";
import { checkPointer, Integers, load, LOWEST_ADDRESS } from "./memory.js";
import { Statuses, swapRank } from "./status.js";
import { Text } from "./texts.js";
import { types } from "./types.js";

/** A kind of parameter whose argument becomes a `T`. */
export interface Kind<T> {
  /** Its declaration in C, with `$` for the name. */
  readonly c: string;
  /** Its declaration in the form with large counts. A routine with such a parameter has that form. */
  readonly large?: string;
  /** Its declaration in Fortran, with `$` for the name. It is empty if Fortran lacks the parameter. */
  readonly fortran: string;
  /** The function of native/libmpi/fortran.h that converts a Fortran argument, if it needs one. */
  readonly conversion?: string;
  /** Whether Fortran passes a length for it after the other arguments. */
  readonly hasLength?: boolean;
  /** `index` is the value's place in the frame. */
  decode(value: number, call: Call, name: string, index: number): T;
  /** The object whose handler gets the call's errors, if the argument names one. */
  owner?(value: number, call: Call): Owner | undefined;
}

const INTEGER = "INTEGER $";
const ADDRESS = "INTEGER(KIND=MPI_ADDRESS_KIND) $";
/** Any type and any rank, with the directives of gfortran, Intel's compilers and flang. */
const ANYTHING = `!GCC$ ATTRIBUTES NO_ARG_CHECK :: $
!DEC$ ATTRIBUTES NO_ARG_CHECK :: $
!DIR$ IGNORE_TKR $
TYPE(*), DIMENSION(*) :: $`;

const same = (value: number): number => value;

/** An integer or a handle that is passed by value. */
function scalar<T>(type: string, decode: Kind<T>["decode"], large?: string): Kind<T> {
  return {
    c: `${type} $`,
    large: large && `${large} $`,
    fortran: INTEGER,
    conversion: "Integer",
    decode,
  };
}

function wide(type: string, fortran: string, large?: string): Kind<number> {
  return { ...scalar(type, same, large), fortran, conversion: "Wide" };
}

/** An address that the routine uses as it is. */
export function pointer(c: string, fortran = ANYTHING, conversion?: string): Kind<number> {
  return { c, fortran, conversion, decode: same };
}

/** An array of integers. Only an access checks the pointer, since the argument may be ignored. */
function array(c: string, large?: string, fortran = INTEGER, bytes?: number): Kind<Integers> {
  return {
    c,
    large,
    fortran: `${fortran}(*)`,
    decode: (address, call, name) =>
      new Integers(address, bytes ?? (large && call.isLarge ? 8 : call.integerBytes), name),
  };
}

/** A pointer to one integer. */
function result(type: string, large?: string, fortran = INTEGER, bytes?: number): Kind<Integers> {
  const { decode, ...rest } = array(`${type} *$`, large && `${large} *$`, fortran, bytes);
  return {
    ...rest,
    fortran,
    decode: (address, call, name, index) => decode(checkPointer(address, name), call, name, index),
  };
}

/** A pointer that C may leave null, to one integer of `bytes` bytes. */
export function optionalResult(type: string, bytes = 4): Kind<Integers> {
  return array(`${type} *$`, undefined, INTEGER, bytes);
}

/** Like `kind`, but declared otherwise in C. */
export function declared<T>(kind: Kind<T>, c: string, large?: string): Kind<T> {
  return { ...kind, c, large };
}

/** A function of the program. */
export function callback(type: string, large?: string): Kind<number> {
  return { ...pointer(`${type} *$`, "EXTERNAL $"), large: large && `${large} *$` };
}

export const INT = scalar("int", same);
export const RANK = scalar("int", swapRank);
export const FLAG: Kind<boolean> = {
  ...scalar("int", (value) => value !== 0),
  fortran: "LOGICAL $",
};
/** An `int` that is an `MPI_Count` in the large form. */
export const COUNT = scalar("int", same, "MPI_Count");
export const AINT = wide("MPI_Aint", ADDRESS);
export const LARGE = wide("MPI_Count", "INTEGER(KIND=MPI_COUNT_KIND) $");
export const OFFSET = wide("MPI_Offset", "INTEGER(KIND=MPI_OFFSET_KIND) $");
/** An address that the routines of MPI-1 take as an `INTEGER` in Fortran. */
export const OLD_AINT = scalar("MPI_Aint", same);

export const INT_OUT = result("int");
export const FLAG_OUT = result("int", undefined, "LOGICAL $");
export const COUNT_OUT = result("int", "MPI_Count");
export const AINT_OUT = result("MPI_Aint", undefined, ADDRESS, 8);
export const LARGE_OUT = result("MPI_Count", undefined, LARGE.fortran, 8);
export const OFFSET_OUT = result("MPI_Offset", undefined, OFFSET.fortran, 8);
/** Where the routine stores a pointer. */
export const POINTER_OUT = result("void", undefined, ANYTHING, 8);

export const INTS = array("const int $[]");
export const INTS_OUT = array("int $[]");
export const FLAGS = array("const int $[]", undefined, "LOGICAL $");
export const COUNTS = array("const int $[]", "const MPI_Count $[]");
export const DISPLACEMENTS = array("const int $[]", "const MPI_Aint $[]");
export const AINTS = array("const MPI_Aint $[]", undefined, ADDRESS, 8);

/** Like `kind`, for the `INTEGER` that the routines of MPI-1 have in Fortran. */
export function oldAddresses(kind: Kind<Integers>, c: string): Kind<Integers> {
  return {
    ...kind,
    c,
    decode: (address, call, name) =>
      new Integers(address, call.isFortran ? call.integerBytes : 8, name),
  };
}

export const SEND_BUFFER = pointer("const void *$", ANYTHING, "Buffer");
export const BUFFER = pointer("void *$", ANYTHING, "Buffer");

/** A value that means something only to the program, such as an attribute's. */
export const OPAQUE: Kind<bigint> = {
  ...wide("void", ADDRESS),
  c: "void *$",
  decode: (_value, _call, _name, index) => library.link.frame.exactValue(index),
};
/** A count with all of its 64 bits. */
export const exactly = (kind: Kind<number>): Kind<bigint> => ({ ...kind, decode: OPAQUE.decode });
export const OLD_OPAQUE: Kind<bigint> = { ...OPAQUE, fortran: INTEGER, conversion: "Integer" };

/** A string, or an array of strings, which the routine reads or writes as it needs. */
export function text(c: string, fortran = "CHARACTER(*) $", conversion?: string): Kind<Text> {
  return {
    c,
    fortran,
    conversion,
    hasLength: true,
    decode(address, call, name) {
      const length = call.isFortran ? library.link.frame.value(call.nextLength++) : undefined;
      return new Text(address, length, name);
    },
  };
}
export const STRING = text("const char *$");
export const STRING_OUT = text("char *$");

function statuses(c: string, fortran: string, mayIgnore: boolean): Kind<Statuses> {
  return {
    c,
    fortran,
    conversion: "Status",
    decode(address, call, name) {
      if (!mayIgnore || address !== Sentinel.StatusIgnore) checkPointer(address, name);
      return new Statuses(new Integers(address, call.integerBytes, name));
    },
  };
}
export const STATUS_OUT = statuses("MPI_Status *$", "INTEGER $(MPI_STATUS_SIZE)", true);
export const STATUS = statuses("const MPI_Status *$", STATUS_OUT.fortran, false);
export const STATUS_INOUT = declared(STATUS, STATUS_OUT.c);
export const STATUSES: Kind<Statuses> = {
  ...statuses("MPI_Status *$", "INTEGER $(MPI_STATUS_SIZE,*)", true),
  // An empty list needs none.
  decode: (address, call, name) => new Statuses(new Integers(address, call.integerBytes, name)),
};

/** A handle that the routine looks up itself, because it may be ignored or null. */
export const handle = (type: string): Kind<number> => scalar(`MPI_${type}`, same);
/** A pointer to a handle, which the routine may read and write. */
export const handleOut = (type: string): Kind<Integers> => result(`MPI_${type}`);
/** An array of handles. */
export const handles = (type: string): Kind<Integers> => array(`const MPI_${type} $[]`);

/** The kinds for an object with an error handler: as an argument, and as one that is freed. */
function owned<T extends object>(table: Owners<T>): [Kind<T>, Kind<Integers>] {
  const isFile = table.kind === "File";
  const find = (value: number): Owner | undefined =>
    table.entries.get(value) ?? (isFile ? nullFile : undefined);
  const bytesIn = (call: Call): number => (isFile && !call.isFortran ? 8 : call.integerBytes);
  return [
    { ...scalar(`MPI_${table.kind}`, (value) => table.get(value).object), owner: find },
    {
      ...handleOut(table.kind),
      decode: (address, call, name) =>
        new Integers(checkPointer(address, name), bytesIn(call), name),
      owner: (address, call) => find(address < LOWEST_ADDRESS ? 0 : load(address, bytesIn(call))),
    },
  ];
}
export const [COMM, COMM_INOUT] = owned(comms);
export const [FILE, FILE_INOUT] = owned(files);
export const [WIN, WIN_INOUT] = owned(windows);
export const [SESSION, SESSION_INOUT] = owned(sessions);
/** A new communicator. It is the null handle if the call fails. */
export const COMM_OUT: Kind<Integers> = {
  ...handleOut("Comm"),
  decode(...args) {
    const target = INT_OUT.decode(...args);
    target.set(comms.nullHandle);
    return target;
  },
};
export const FILE_OUT = { ...FILE_INOUT, owner: undefined };
export const WIN_OUT = handleOut("Win");

/** Like `kind`, but the null handle gives undefined. */
export function orNull<T>(kind: Kind<T>, nullHandle: number): Kind<T | undefined> {
  return {
    ...kind,
    decode: (value, ...rest) => (value === nullHandle ? undefined : kind.decode(value, ...rest)),
  };
}

export const DATATYPE = handle("Datatype");
export const TYPE = scalar("MPI_Datatype", (value) => types.get(value));
export const TYPE_OUT = handleOut("Datatype");
export const OP = handle("Op");
export const GROUP = scalar("MPI_Group", (value) => groups.get(value));
export const GROUP_OUT = handleOut("Group");
export const HINTS = scalar("MPI_Info", optionalInfo);
export const INFO = scalar("MPI_Info", (value): Info => optionalInfo(value) ?? infos.get(value));
export const INFO_OUT = handleOut("Info");
export const REQUEST_OUT = handleOut("Request");
export const REQUESTS = array("MPI_Request $[]");
