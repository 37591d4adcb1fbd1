// Writes mpi.h, and the C entry points of the library, from the table in comm/libmpi.
import * as abi from "#source/comm/libmpi/constants.js";
import { ENTRIES } from "#source/comm/libmpi/table.js";
import { standardNames } from "./parameter-names.js";

const { C, DATATYPES, ERROR_NUMBERS, fullName, HANDLES, KEYS, LONGEST, T } = abi;

export const GENERATED = "Generated from comm/libmpi of the package actor-mpi. Do not edit.";

const hex = (value) => `0x${(value >>> 0).toString(16)}`;
const define = (name, value) => `#define ${name} ${value}`;
const number = (value) => (value < 0 ? `(${value})` : value > 0xffffff ? hex(value) : value);
const each = (table, line) => Object.entries(table).map(([name, value]) => line(name, value));

const INTEGER_HANDLES = Object.keys(HANDLES).filter((type) => type !== "File");
const T_HANDLES = [
  "enum",
  "cvar_handle",
  "pvar_handle",
  "pvar_session",
  "event_registration",
  "event_instance",
];
const STATUS_FIELDS = "count_lo, count_hi_and_cancelled, MPI_SOURCE, MPI_TAG, MPI_ERROR";

const TYPES = `typedef long MPI_Aint;
typedef long MPI_Count;
typedef long MPI_Offset;
typedef int MPI_Fint;
${INTEGER_HANDLES.map((type) => `typedef int MPI_${type};`).join("\n")}
/* The tag of this structure is part of the names of C++ functions that take a file. */
typedef struct ADIOI_FileD *MPI_File;
typedef struct MPI_Status { int ${STATUS_FIELDS}; } MPI_Status;
typedef struct { MPI_Fint ${STATUS_FIELDS}; } MPI_F08_status;
${T_HANDLES.map((type) => `typedef struct MPIR_T_${type}_s *MPI_T_${type};`).join("\n")}
typedef enum MPI_T_cb_safety { MPI_T_CB_REQUIRE_NONE, MPI_T_CB_REQUIRE_MPI_RESTRICTED,
  MPI_T_CB_REQUIRE_THREAD_SAFE, MPI_T_CB_REQUIRE_ASYNC_SIGNAL_SAFE } MPI_T_cb_safety;
typedef enum MPI_T_source_order { MPI_T_SOURCE_ORDERED, MPI_T_SOURCE_UNORDERED } MPI_T_source_order;`;

/** The result and the parameters of each type of callback. */
const CALLBACKS = {
  User_function: "void(void *, void *, int *, MPI_Datatype *)",
  User_function_c: "void(void *, void *, MPI_Count *, MPI_Datatype *)",
  Handler_function: "void(MPI_Comm *, int *, ...)",
  ...Object.fromEntries([
    ...["Comm", "File", "Win", "Session"].flatMap((kind) =>
      ["function", "fn"].map((end) => [
        `${kind}_errhandler_${end}`,
        `void(MPI_${kind} *, int *, ...)`,
      ]),
    ),
    ...Object.entries({ Comm_: "Comm", Type_: "Datatype", Win_: "Win", "": "Comm" }).flatMap(
      ([prefix, type]) => [
        [
          prefix ? `${prefix}copy_attr_function` : "Copy_function",
          `int(MPI_${type}, int, void *, void *, void *, int *)`,
        ],
        [
          prefix ? `${prefix}delete_attr_function` : "Delete_function",
          `int(MPI_${type}, int, void *, void *)`,
        ],
      ],
    ),
  ]),
  Grequest_query_function: "int(void *, MPI_Status *)",
  Grequest_free_function: "int(void *)",
  Grequest_cancel_function: "int(void *, int)",
  Datarep_conversion_function: "int(void *, MPI_Datatype, int, void *, MPI_Offset, void *)",
  Datarep_conversion_function_c: "int(void *, MPI_Datatype, MPI_Count, void *, MPI_Offset, void *)",
  Datarep_extent_function: "int(MPI_Datatype, MPI_Aint *, void *)",
  T_event_cb_function:
    "void(MPI_T_event_instance, MPI_T_event_registration, MPI_T_cb_safety, void *)",
  T_event_free_cb_function: "void(MPI_T_event_registration, MPI_T_cb_safety, void *)",
  T_event_dropped_cb_function:
    "void(MPI_Count, MPI_T_event_registration, int, MPI_T_cb_safety, void *)",
};

const POINTERS = {
  BOTTOM: ["void", 0],
  IN_PLACE: ["void", -1],
  BUFFER_AUTOMATIC: ["void", -2],
  STATUS_IGNORE: ["MPI_Status", 1],
  STATUSES_IGNORE: ["MPI_Status", 1],
  ERRCODES_IGNORE: ["int", 0],
  ARGV_NULL: ["char *", 0],
  ARGVS_NULL: ["char **", 0],
  CONVERSION_FN_NULL: ["MPI_Datarep_conversion_function", 0],
  CONVERSION_FN_NULL_C: ["MPI_Datarep_conversion_function_c", 0],
  ...Object.fromEntries(
    ["", "Comm_", "Type_", "Win_"].flatMap((kind) => {
      const [copy, remove] = kind ? [`${kind}copy_attr`, `${kind}delete_attr`] : ["Copy", "Delete"];
      return [
        [`${kind.toUpperCase()}NULL_COPY_FN`, [`MPI_${copy}_function`, 0]],
        [`${kind.toUpperCase()}NULL_DELETE_FN`, [`MPI_${remove}_function`, 0]],
        [`${kind.toUpperCase()}DUP_FN`, [`MPI_${copy}_function`, "MPIR_Dup_fn"]],
      ];
    }),
  ),
};

const VARIABLES = `extern int *const MPI_UNWEIGHTED;
extern int *const MPI_WEIGHTS_EMPTY;
extern MPI_Fint *MPI_F_STATUS_IGNORE;
extern MPI_Fint *MPI_F_STATUSES_IGNORE;
extern MPI_F08_status *MPI_F08_STATUS_IGNORE;
extern MPI_F08_status *MPI_F08_STATUSES_IGNORE;
extern struct MPIR_T_pvar_handle_s *const MPI_T_PVAR_ALL_HANDLES;
int MPIR_Dup_fn(MPI_Comm, int, void *, void *, void *, int *);`;

/** The functions of native/libmpi/local.cc. */
const LOCAL = [
  "double MPI_Wtime(void)",
  "double MPI_Wtick(void)",
  "int MPI_Initialized(int *flag)",
  "int MPI_Finalized(int *flag)",
  "int MPI_Get_version(int *version, int *subversion)",
  "int MPI_Get_address(const void *location, MPI_Aint *address)",
  "int MPI_Address(void *location, MPI_Aint *address)",
  "MPI_Aint MPI_Aint_add(MPI_Aint base, MPI_Aint disp)",
  "MPI_Aint MPI_Aint_diff(MPI_Aint addr1, MPI_Aint addr2)",
  "int MPI_Alloc_mem(MPI_Aint size, MPI_Info info, void *baseptr)",
  "int MPI_Free_mem(void *base)",
  ...Object.keys(HANDLES).flatMap((type) => {
    const name = type === "Datatype" ? "Type" : type;
    return [`MPI_Fint MPI_${name}_c2f(MPI_${type})`, `MPI_${type} MPI_${name}_f2c(MPI_Fint)`];
  }),
];

function parametersOf({ name, kinds, isLarge }, names) {
  const all = kinds.map(({ c, large }, index) =>
    ((isLarge && large) || c).replace("$", names[index]),
  );
  return name === "MPI_Pcontrol" ? `const ${all}, ...` : all.join(", ") || "void";
}

/** The declaration of each function that a program may call, without its profiling twin. */
export function prototypes() {
  const declared = ENTRIES.filter(({ routine }) => !routine.undeclared);
  const prototype = (entry) => `int ${entry.name}(${parametersOf(entry, standardNames(entry))})`;
  return [...LOCAL, ...declared.map(prototype)];
}

/** The name and the value of each constant that is a macro. */
export function macros() {
  return [
    ...each(C, (name, value) => [`MPI_${name}`, number(value)]),
    ...each(LONGEST, (name, value) => [`MPI_MAX_${name}`, value]),
    ...each(KEYS, (name, value) => [`MPI_${name}`, hex(value)]),
    ...each(T, (name, value) => [`MPI_T_${name}`, value]),
    ...ERROR_NUMBERS,
    ...each({ STATUS_SIZE: 5, SOURCE: 2, TAG: 3, ERROR: 4 }, (name, value) => [
      `MPI_F_${name}`,
      value,
    ]),
    ["MPI_DISPLACEMENT_CURRENT", `((MPI_Offset)${abi.DISPLACEMENT_CURRENT})`],
    ...each(HANDLES, (type, table) =>
      each(table, (name, value) => [`MPI_${name}`, `((MPI_${type})${hex(value)})`]),
    ).flat(),
    ...each(DATATYPES, (name, [value]) => [fullName(name), `((MPI_Datatype)${hex(value)})`]),
    ...each(POINTERS, (name, [type, value]) => [`MPI_${name}`, `((${type} *)${value})`]),
    ...T_HANDLES.slice(0, 4).map((type) => [
      `MPI_T_${type.toUpperCase()}_NULL`,
      `((MPI_T_${type})0)`,
    ]),
    // Older programs use these names from ROMIO for the requests of files.
    ...["Request", "REQUEST_NULL", "Wait", "Test"].map((name) => [`MPIO_${name}`, `MPI_${name}`]),
    ["MPI_AINT_FMT_DEC_SPEC", '"%ld"'],
    ["MPI_AINT_FMT_HEX_SPEC", '"%lx"'],
  ];
}

export function header() {
  return `/* ${GENERATED} */
#ifndef MPI_INCLUDED
#define MPI_INCLUDED
#define ACTOR_MPI 1

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

${TYPES}
${each(CALLBACKS, (name, type) => `typedef ${type.replace("(", ` MPI_${name}(`)};`).join("\n")}

${macros()
  .map(([name, value]) => define(name, value))
  .join("\n")}

${VARIABLES}

${prototypes()
  .map((line) => `${line};\n${line.replace(/ (\w+\()/, " P$1")};`)
  .join("\n")}

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
`;
}

/** The handles of the predefined types without gaps, by their last byte, for direct.h. */
export function basicTypes() {
  const handles = [];
  for (const [handle] of Object.values(DATATYPES)) if (handle > 0) handles[handle & 0xff] = handle;
  const list = Array.from(handles, (handle) => hex(handle ?? 0));
  return `// ${GENERATED}\n#pragma once\nconstexpr int kBasicTypes[] = {${list}};\n`;
}

/** Whether an entry has a function in direct.h. */
export const isDirect = ({ routine, isLarge }) => routine.direct && !isLarge;

export function entryPoints() {
  const functions = ENTRIES.map((entry, index) => {
    const { name, names, routine } = entry;
    const parameters = parametersOf(entry, names);
    const direct = `if (turn.AllowsDirect() && direct::${routine.name}(${names})) return turn.End();`;
    return `int P${name}(${parameters}) {
  const Turn turn; ${isDirect(entry) ? direct : ""}
  return Serve(${["turn", index, ...names]});
}
[[gnu::weak, gnu::alias("P${name}")]] int ${name}(${parameters});`;
  });
  return `// ${GENERATED}
#include "direct.h"

#pragma GCC visibility push(default)
extern "C" {
${functions.join("\n")}
}
#pragma GCC visibility pop
`;
}
