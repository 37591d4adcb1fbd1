// Writes mpif.h, the module mpi and the Fortran entry points, from the table in comm/libmpi.
import * as abi from "#source/comm/libmpi/constants.js";
import { BUFFER } from "#source/comm/libmpi/kinds.js";
import { ENTRIES } from "#source/comm/libmpi/table.js";
import { GENERATED, isDirect } from "./c-header.js";
import { standardNames } from "./parameter-names.js";

const { C, DATATYPES, ERROR_NUMBERS, fullName, HANDLES, KEYS, LONGEST } = abi;

const each = (table, line) => Object.entries(table).map(([name, value]) => line(name, value));
const inFortran = ({ routine, isLarge }) => !routine.onlyC && !isLarge;
const hasErrorArgument = (name) => !["MPI_Pcontrol", "MPI_F_sync_reg"].includes(name);

const ADDRESS = "INTEGER(KIND=MPI_ADDRESS_KIND)";
const ANYTHING = BUFFER.fortran;

/** The subroutines of native/libmpi/fortran.cc, with the declaration of each parameter. */
const LOCAL = {
  MPI_Initialized: { flag: "LOGICAL $" },
  MPI_Finalized: { flag: "LOGICAL $" },
  MPI_Get_version: { version: "INTEGER $", subversion: "INTEGER $" },
  MPI_Get_address: { location: ANYTHING, address: `${ADDRESS} $` },
  MPI_Address: { location: ANYTHING, address: "INTEGER $" },
  MPI_Alloc_mem: { size: `${ADDRESS} $`, info: "INTEGER $", baseptr: ANYTHING },
  MPI_Free_mem: { base: ANYTHING },
  MPI_F_sync_reg: { buf: ANYTHING },
};

/** The types that MPI_SIZEOF takes, each with its kinds. */
const SIZED = {
  INTEGER: [1, 2, 4, 8],
  LOGICAL: [1, 2, 4, 8],
  REAL: [4, 8, 16],
  COMPLEX: [4, 8, 16],
  CHARACTER: [1],
};
const sizedTypes = each(SIZED, (type, kinds) =>
  kinds.map((kind) => ({ name: `mpi_sizeof_${type.toLowerCase()}${kind}`, type, kind })),
).flat();

/** The lines are valid in both fixed and free form. */
export function includeFile() {
  const constants = [
    ...each(
      { ADDRESS_KIND: 8, OFFSET_KIND: 8, COUNT_KIND: 8, INTEGER_KIND: "KIND(0)" },
      (name, value) => [`MPI_${name}`, value],
    ),
    ...each({ ...C, STATUS_SIZE: 5, SOURCE: 3, TAG: 4, ERROR: 5 }, (name, value) => [
      `MPI_${name}`,
      value,
    ]),
    ...each(LONGEST, (name, value) => [`MPI_MAX_${name}`, value - 1]),
    ...each(KEYS, (name, value) => [`MPI_${name}`, value + 1]),
    ...[...ERROR_NUMBERS].filter(([name]) => !name.startsWith("MPI_T_")),
    ...Object.values(HANDLES).flatMap((table) =>
      each(table, (name, value) => [`MPI_${name}`, value]),
    ),
    ...each(DATATYPES, (name, [value]) => [fullName(name), value]),
  ];
  const constant = (type, name, value) => [`${type} ${name}`, `PARAMETER (${name}=${value})`];
  const functions = {
    WTIME: "REAL(KIND=8)",
    WTICK: "REAL(KIND=8)",
    AINT_ADD: ADDRESS,
    AINT_DIFF: ADDRESS,
  };
  const lines = [
    ...constants.flatMap(([name, value]) => constant("INTEGER", name, value)),
    ...constant(
      "INTEGER(KIND=MPI_OFFSET_KIND)",
      "MPI_DISPLACEMENT_CURRENT",
      abi.DISPLACEMENT_CURRENT,
    ),
    ...constant("LOGICAL", "MPI_SUBARRAYS_SUPPORTED", ".FALSE."),
    ...constant("LOGICAL", "MPI_ASYNC_PROTECTS_NONBLOCKING", ".FALSE."),
    // The library knows these variables by their addresses: see native/libmpi/fortran.h.
    "INTEGER MPI_BOTTOM, MPI_IN_PLACE",
    "INTEGER MPI_STATUS_IGNORE(MPI_STATUS_SIZE)",
    "COMMON /MPIPRIV1/ MPI_BOTTOM, MPI_IN_PLACE, MPI_STATUS_IGNORE",
    "INTEGER MPI_STATUSES_IGNORE(MPI_STATUS_SIZE,1)",
    "INTEGER MPI_ERRCODES_IGNORE(1)",
    "COMMON /MPIPRIV2/ MPI_STATUSES_IGNORE, MPI_ERRCODES_IGNORE",
    "CHARACTER(1) MPI_ARGVS_NULL(1,1), MPI_ARGV_NULL(1)",
    "COMMON /MPIPRIVC/ MPI_ARGVS_NULL, MPI_ARGV_NULL",
    ...each({ 5: "UNWEIGHTED", 9: "WEIGHTS_EMPTY", A: "BUFFER_AUTOMATIC" }, (block, name) => [
      `INTEGER MPI_${name}(1)`,
      `COMMON /MPIFCMB${block}/ MPI_${name}`,
    ]).flat(),
    "SAVE /MPIPRIV1/, /MPIPRIV2/, /MPIPRIVC/",
    "SAVE /MPIFCMB5/, /MPIFCMB9/, /MPIFCMBA/",
    ...["", "COMM_", "TYPE_", "WIN_"].flatMap((kind) =>
      ["NULL_COPY", "NULL_DELETE", "DUP"].map((what) => `EXTERNAL MPI_${kind}${what}_FN`),
    ),
    "EXTERNAL MPI_CONVERSION_FN_NULL",
    ...each(functions, (name, type) => [
      `${type} MPI_${name}, PMPI_${name}`,
      `EXTERNAL MPI_${name}, PMPI_${name}`,
    ]).flat(),
  ];
  return `! ${GENERATED}\n${lines.map((line) => `      ${line}\n`).join("")}`;
}

function interfaceOf(name, given) {
  const parameters = Object.entries(
    hasErrorArgument(name) ? { ...given, ierror: "INTEGER $" } : given,
  );
  return [
    `SUBROUTINE ${name}(${parameters.map(([each]) => `&\n  ${each}`)})`,
    "IMPORT",
    ...parameters.map(([each, declaration]) => declaration.replace(/(?<= )\$/g, each)),
    "END SUBROUTINE",
  ].join("\n");
}

export function moduleSource() {
  const served = ENTRIES.filter(inFortran).map((entry) => {
    const all = standardNames(entry).map((name, place) => [name, entry.kinds[place].fortran]);
    return [entry.name, Object.fromEntries(all.filter(([, declaration]) => declaration))];
  });
  const subroutines = { ...LOCAL, ...Object.fromEntries(served) };
  const sizeOf = sizedTypes.map(({ name, type, kind }) =>
    interfaceOf(name, { x: `${type}(KIND=${kind}), DIMENSION(..) :: $`, size: "INTEGER $" }),
  );
  return `! ${GENERATED}
MODULE mpi
IMPLICIT NONE
INCLUDE 'mpif.h'
INTERFACE
${each(subroutines, interfaceOf).join("\n")}
END INTERFACE
${each(subroutines, (name) => `PROCEDURE(${name}) :: P${name}`).join("\n")}
INTERFACE MPI_Sizeof
${sizeOf.join("\n")}
END INTERFACE
END MODULE
`;
}

function entryPoint(entry, index) {
  const { name, names, kinds } = entry;
  const present = names.filter((_, place) => kinds[place].fortran);
  const lengths = names.filter((_, place) => kinds[place].hasLength).map((each) => `${each}Length`);
  const error = hasErrorArgument(name) ? ["ierror"] : [];
  const parameters = [
    ...[...present, ...error].map((each) => `void* ${each}`),
    ...lengths.map((each) => `size_t ${each}`),
  ];
  const values = kinds.map(({ fortran, conversion }, place) =>
    fortran ? `${conversion ?? ""}(${names[place]})` : 0,
  );
  const inC = values.map((value, place) => (kinds[place].conversion ? value : `Pointer{${value}}`));
  const countFromOne = "if (*(int*)index != MPI_UNDEFINED) ++*(int*)index;";
  const after = names.includes("index") ? countFromOne : "";
  const direct = `if (HasUsualSizes()) { SetInteger(ierror, P${name}(${inC})); ${after} return; }`;
  // An older compiler passes a length as an int, with anything in the upper half.
  const all = [error[0] ?? "nullptr", index, ...values, ...lengths.map((each) => `int(${each})`)];
  return `FORTRAN(void, ${name.toLowerCase()}, (${parameters})) { ${isDirect(entry) ? direct : ""}
  Serve(${all});
}`;
}

export function entryPoints() {
  const sizeOf = sizedTypes.map(
    ({ name, type, kind }) => `FORTRAN(void, ${name}, (void*, void* size, void* ierror)) {
  SetInteger(size, ${type === "COMPLEX" ? 2 * kind : kind});
  SetInteger(ierror, MPI_SUCCESS);
}`,
  );
  const served = ENTRIES.flatMap((entry, index) =>
    inFortran(entry) ? entryPoint(entry, index) : [],
  );
  return `// ${GENERATED}\n#include "fortran.h"\n\n${[...served, ...sizeOf].join("\n")}\n`;
}
