/** Parallel file access. */
import { bytesOf, type TypedArray } from "../../../datatypes/arrays.js";
import type { Datatype } from "../../../datatypes/datatype.js";
import { MpiError } from "../../../datatypes/errors.js";
import { addon } from "../../../native/addon.js";
import type { MpiFile } from "../../file/file.js";
import type { Whence } from "../../file/file-state.js";
import type { FileAccess, OpenOptions } from "../../file/mode.js";
import { registerRepresentation } from "../../file/representations.js";
import { deleteFile } from "../../file/storage.js";
import type { MpiRequest } from "../../request.js";
import { buffer, Use } from "../buffers.js";
import { running, type Staging } from "../call.js";
import { C, DATATYPES, DISPLACEMENT_CURRENT, LONGEST } from "../constants.js";
import { nullFile } from "../error-handlers.js";
import { addGroup, files, infos } from "../handles.js";
import * as K from "../kinds.js";
import { type Argument, library } from "../link.js";
import { load, withPointers } from "../memory.js";
import { addRequest } from "../requests.js";
import { type Routine, routine } from "../routine.js";
import { committed, predefinedHandle, type TypeEntry, types } from "../types.js";
import { intra } from "./communicators.js";
import { choose } from "./datatype-constructors.js";

const ACCESSES: Record<number, FileAccess> = {
  [C.MODE_RDONLY]: "read",
  [C.MODE_WRONLY]: "write",
  [C.MODE_RDWR]: "readWrite",
};
const ACCESS_BITS = C.MODE_RDONLY | C.MODE_WRONLY | C.MODE_RDWR;
const MODE_BITS = {
  create: C.MODE_CREATE,
  exclusive: C.MODE_EXCL,
  append: C.MODE_APPEND,
  deleteOnClose: C.MODE_DELETE_ON_CLOSE,
  uniqueOpen: C.MODE_UNIQUE_OPEN,
  sequential: C.MODE_SEQUENTIAL,
};
const WHENCES: Record<number, Whence> = {
  [C.SEEK_SET]: "set",
  [C.SEEK_CUR]: "current",
  [C.SEEK_END]: "end",
};

/** What the program has given a file. `stagings` are those of a split collective that has begun. */
const given = new WeakMap<MpiFile, { mode: number; view: TypeEntry[]; stagings?: Staging[] }>();

function modeOf(bits: number): OpenOptions {
  const access: FileAccess | undefined = ACCESSES[bits & ACCESS_BITS];
  if (access === undefined || bits >>> 9 !== 0)
    throw new MpiError(
      "MPI_ERR_AMODE",
      `the mode ${bits} needs exactly one of MPI_MODE_RDONLY, MPI_MODE_WRONLY and MPI_MODE_RDWR`,
    );
  return {
    access,
    ...Object.fromEntries(
      Object.entries(MODE_BITS).map(([name, bit]) => [name, (bits & bit) !== 0]),
    ),
  };
}

/** Drops the name of a file system, which programs for MPICH may put before a path. */
const pathOf = (name: string): string =>
  name.replace(/^(ufs|nfs|lustre|gpfs|xfs|panfs|pvfs2):/i, "");

const FILE = { fh: K.FILE };
/** Errors without a file go to the handler of the null file. */
const FILENAME = { ...K.STRING, owner: () => nullFile };
const STATUS = { status: K.STATUS_OUT };

/** The routines that read or write at one kind of position. `how` follows the verb in their names. */
function accesses(verb: "read" | "write", how: string): Routine[] {
  const name = `${verb}${how}`;
  const method = name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  const buf = verb === "read" ? K.BUFFER : K.SEND_BUFFER;
  const parameters = {
    ...FILE,
    ...(how.startsWith("_at") && { offset: K.OFFSET }),
    buf,
    count: K.COUNT,
    datatype: K.DATATYPE,
  };
  const invoke = (fh: MpiFile, form: string, ...args: unknown[]): unknown =>
    (fh as unknown as Record<string, (...all: unknown[]) => unknown>)[form](...args);
  const start = (
    a: { fh: MpiFile; offset?: unknown; buf: number; count: number; datatype: number },
    form: string,
  ): unknown => {
    const data = buffer(a.buf, a.count, a.datatype, verb === "read" ? Use.Writes : Use.Reads);
    return a.offset === undefined ? invoke(a.fh, form, data) : invoke(a.fh, form, a.offset, data);
  };
  const blocking = routine(`File_${name}`, { ...parameters, ...STATUS }, (a) =>
    a.status.write(start(a, method)),
  );
  const nonblocking = routine(`File_i${name}`, { ...parameters, request: K.REQUEST_OUT }, (a) =>
    a.request.set(addRequest(start(a, `i${method}`) as MpiRequest<unknown>, files.find(a.fh))),
  );
  const split = [
    routine(`File_${name}_begin`, parameters, (a) => {
      start(a, `${method}Begin`);
      given.get(a.fh)!.stagings = running.call.stagings;
      running.call.stagings = undefined;
    }),
    routine(`File_${name}_end`, { ...FILE, buf, ...STATUS }, (a) => {
      a.status.write(invoke(a.fh, `${method}End`));
      running.call.stagings = given.get(a.fh)!.stagings;
      given.get(a.fh)!.stagings = undefined;
    }),
  ];
  if (how === "_ordered") return [blocking, ...split];
  return how.endsWith("_all") ? [blocking, nonblocking, ...split] : [blocking, nonblocking];
}

/** Calls a function of a data representation. Fortran takes the arguments `byReference` by address. */
function convert(
  isFortran: boolean,
  address: number,
  args: Argument[],
  byReference: number[],
): void {
  const code = withPointers([...args, 0], (pointers) => {
    if (!isFortran) return library.link.call(address, args);
    library.link.call(
      address,
      pointers.map((pointer, index) =>
        index === args.length || byReference.includes(index) ? pointer : args[index],
      ),
    );
    return load(pointers[args.length], 4);
  });
  if (code !== 0)
    throw new MpiError(
      "MPI_ERR_CONVERSION",
      `a conversion function returned the error code ${code}`,
    );
}

function register(name: string, [read, write, extent]: number[], state: bigint): void {
  const { isFortran } = running.call;
  const run = (address: number, values: TypedArray, type: Datatype, bytes: Uint8Array): void => {
    const [memory, file] = [values, bytes].map((array) => addon!.addressOf(array, 0));
    convert(
      isFortran,
      address,
      [memory, predefinedHandle(type), values.byteLength / type.size, file, 0, state],
      [1, 2, 4, 5],
    );
  };
  const native = (values: TypedArray): Uint8Array => bytesOf(values, 0, values.byteLength);
  registerRepresentation(name, {
    extent: (type) =>
      withPointers([0], ([at]) => {
        convert(isFortran, extent, [predefinedHandle(type), at, state], [0, 2]);
        return load(at, 8);
      }),
    read: (bytes, type, values) =>
      read ? run(read, values, type, bytes) : native(values).set(bytes),
    write: (values, type, bytes) =>
      write ? run(write, values, type, bytes) : bytes.set(native(values)),
  });
}

const CONVERSION = {
  ...K.callback("MPI_Datarep_conversion_function", "MPI_Datarep_conversion_function_c"),
  conversion: "Conversion",
};

export const FILES = [
  routine(
    "File_open",
    {
      comm: { ...K.COMM, owner: undefined },
      filename: FILENAME,
      amode: K.INT,
      info: K.HINTS,
      fh: K.FILE_OUT,
    },
    (a) => {
      a.fh.set(files.nullHandle);
      const file = intra(a.comm).openFile(pathOf(a.filename.get()), {
        ...modeOf(a.amode),
        info: a.info,
      });
      const byte = types.get(DATATYPES.BYTE[0]);
      given.set(file, { mode: a.amode, view: [byte, byte] });
      a.fh.set(files.register(file, nullFile.errorHandler));
    },
  ),
  routine("File_close", { fh: K.FILE_INOUT }, ({ fh }) => {
    const handle = fh.get();
    files.get(handle).object.close();
    fh.set(files.remove(handle));
  }),
  routine("File_delete", { filename: FILENAME, info: K.HINTS }, (a) =>
    deleteFile(pathOf(a.filename.get())),
  ),
  routine("File_set_size", { ...FILE, size: K.OFFSET }, (a) => a.fh.setSize(a.size)),
  routine("File_preallocate", { ...FILE, size: K.OFFSET }, (a) => a.fh.preallocate(a.size)),
  routine("File_get_size", { ...FILE, size: K.OFFSET_OUT }, (a) => a.size.set(a.fh.size)),
  routine("File_get_group", { ...FILE, group: K.GROUP_OUT }, (a) =>
    a.group.set(addGroup(a.fh.group)),
  ),
  routine("File_get_amode", { ...FILE, amode: K.INT_OUT }, (a) =>
    a.amode.set(given.get(a.fh)!.mode),
  ),
  routine("File_set_info", { ...FILE, info: K.HINTS }, (a) => a.fh.setInfo(a.info ?? {})),
  routine("File_get_info", { ...FILE, info_used: K.INFO_OUT }, (a) =>
    a.info_used.set(infos.add(a.fh.info)),
  ),
  routine("File_set_atomicity", { ...FILE, flag: K.FLAG }, (a) => a.fh.setAtomicity(a.flag)),
  routine("File_get_atomicity", { ...FILE, flag: K.FLAG_OUT }, (a) => a.flag.set(a.fh.atomicity)),
  routine("File_sync", FILE, (a) => a.fh.sync()),

  routine(
    "File_set_view",
    {
      ...FILE,
      disp: K.OFFSET,
      etype: K.DATATYPE,
      filetype: K.DATATYPE,
      datarep: K.STRING,
      info: K.HINTS,
    },
    (a) => {
      const name = a.datarep.get();
      a.fh.setView({
        displacement: a.disp === DISPLACEMENT_CURRENT ? "current" : a.disp,
        elementType: committed(a.etype),
        fileType: committed(a.filetype),
        representation: /^(native|internal|external32)$/i.test(name) ? name.toLowerCase() : name,
        info: a.info,
      });
      given.get(a.fh)!.view = [types.get(a.etype), types.get(a.filetype)];
    },
  ),
  routine(
    "File_get_view",
    { ...FILE, disp: K.OFFSET_OUT, etype: K.TYPE_OUT, filetype: K.TYPE_OUT, datarep: K.STRING_OUT },
    (a) => {
      const { displacement, representation } = a.fh.view;
      const [elementType, fileType] = given.get(a.fh)!.view;
      a.disp.set(displacement);
      a.etype.set(elementType.reference());
      a.filetype.set(fileType.reference());
      a.datarep.set(representation, LONGEST.DATAREP_STRING);
    },
  ),
  routine(
    "File_get_type_extent",
    { ...FILE, datatype: K.TYPE, extent: K.declared(K.AINT_OUT, K.AINT_OUT.c, "MPI_Count *$") },
    (a) => a.extent.set(a.fh.typeExtent(a.datatype.type)),
  ),
  routine(
    "Register_datarep",
    {
      datarep: FILENAME,
      read_conversion_fn: CONVERSION,
      write_conversion_fn: CONVERSION,
      dtype_file_extent_fn: K.callback("MPI_Datarep_extent_function"),
      extra_state: K.OPAQUE,
    },
    (a) => {
      if (a.dtype_file_extent_fn === 0)
        throw new MpiError("MPI_ERR_ARG", "the extent function is a null pointer");
      register(
        a.datarep.get(),
        [a.read_conversion_fn, a.write_conversion_fn, a.dtype_file_extent_fn],
        a.extra_state,
      );
    },
  ),

  ...(
    [
      ["", "seek", "position"],
      ["_shared", "seekShared", "sharedPosition"],
    ] as const
  ).flatMap(([suffix, seek, position]) => [
    routine(`File_seek${suffix}`, { ...FILE, offset: K.OFFSET, whence: K.INT }, (a) =>
      a.fh[seek](a.offset, choose(a.whence, "a place to seek from", WHENCES)),
    ),
    routine(`File_get_position${suffix}`, { ...FILE, offset: K.OFFSET_OUT }, (a) =>
      a.offset.set(a.fh[position]),
    ),
  ]),
  routine("File_get_byte_offset", { ...FILE, offset: K.OFFSET, disp: K.OFFSET_OUT }, (a) =>
    a.disp.set(a.fh.byteOffset(a.offset)),
  ),
  ...["", "_at", "_shared", "_all", "_at_all", "_ordered"].flatMap((how) => [
    ...accesses("read", how),
    ...accesses("write", how),
  ]),
];
