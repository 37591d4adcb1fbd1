// The standard's names of parameters, which Fortran programs may use as keywords. The table in
// comm/libmpi has other names only where one row serves several routines.

const OBJECTS = { Comm: "comm", Type: "datatype", Win: "win", File: "file", Session: "session" };

/** A pattern of routines' names after `MPI_`, and the names that differ in those routines. */
const RENAMED = [
  [
    /^(Comm|Type|Win)_\w+_(keyval|attr)$/,
    (kind) => ({
      object: OBJECTS[kind],
      keyval: `${kind.toLowerCase()}_keyval`,
      copy_fn: `${kind.toLowerCase()}_copy_attr_fn`,
      delete_fn: `${kind.toLowerCase()}_delete_attr_fn`,
    }),
  ],
  [/^File_call_errhandler$/, () => ({ object: "fh" })],
  [
    /^(Comm|File|Win|Session)_\w+_errhandler$/,
    (kind) => ({ object: OBJECTS[kind], errhandler_fn: `${OBJECTS[kind]}_errhandler_fn` }),
  ],
  [/^(Attr|Errhandler)_/, () => ({ object: "comm" })],
  [/^Status_[gs]et_(source|tag|error)$/, (field) => ({ value: field === "error" ? "err" : field })],
  [/^Status_(\w+)2(\w+)$/, (from, to) => ({ from: `${from}_status`, to: `${to}_status` })],
  [/^Remove_error_class$/, () => ({ errorcode: "errorclass" })],
];

/** The names of the parameters of one of the table's entries. */
export function standardNames({ routine, names }) {
  for (const [pattern, namesFor] of RENAMED) {
    const match = pattern.exec(routine.name);
    if (match) return names.map((name) => namesFor(...match.slice(1))[name] ?? name);
  }
  return names;
}
