/** One-sided communication. */
import { ARRAY_CLASSES, bytesOf } from "../../../datatypes/arrays.js";
import { MpiError } from "../../../datatypes/errors.js";
import { NO_OP } from "../../../datatypes/op.js";
import type { MpiRequest } from "../../request.js";
import type { TargetLayout } from "../../window/accessor.js";
import type { RemoteOperation } from "../../window/origin.js";
import type { MpiWindow } from "../../window/window.js";
import { type Described, input, output } from "../buffers.js";
import { running } from "../call.js";
import { C, KEYS, LONGEST } from "../constants.js";
import { addGroup, infos, windows } from "../handles.js";
import * as K from "../kinds.js";
import { type Integers, LOWEST_ADDRESS } from "../memory.js";
import { addRequest } from "../requests.js";
import { type Arguments, type Routine, routine, type Signature } from "../routine.js";
import { committed } from "../types.js";
import { AttachedRanges, ProgramRange } from "../window-memory.js";
import { intra } from "./communicators.js";
import { opOf } from "./operators.js";

/** The base that the program knows for each window. */
const bases = new WeakMap<MpiWindow, number>();

const FLAVORS = {
  create: C.WIN_FLAVOR_CREATE,
  allocate: C.WIN_FLAVOR_ALLOCATE,
  dynamic: C.WIN_FLAVOR_DYNAMIC,
  shared: C.WIN_FLAVOR_SHARED,
};

/** The value of a window's predefined attribute, or undefined if `key` is not one. */
export function windowAttribute(window: MpiWindow, key: number): number | undefined {
  const values: Record<number, number> = {
    [KEYS.WIN_BASE]: bases.get(window)!,
    [KEYS.WIN_SIZE]: window.flavor === "dynamic" ? 0 : window.core.members[window.rank].bytes,
    [KEYS.WIN_DISP_UNIT]: window.displacementUnit,
    [KEYS.WIN_CREATE_FLAVOR]: FLAVORS[window.flavor],
    [KEYS.WIN_MODEL]: C.WIN_UNIFIED,
  };
  return values[key];
}

function give(handle: Integers, window: MpiWindow, base: number): void {
  bases.set(window, base);
  handle.set(windows.register(window));
}

function checkMemory(base: number, size: number): void {
  if (size < 0) throw new MpiError("MPI_ERR_SIZE", `the size cannot be ${size}`);
  if (size > 0 && base < LOWEST_ADDRESS)
    throw new MpiError("MPI_ERR_BUFFER", "the base is a null pointer");
}

/** A rank's part of a window. It is empty if this process cannot address it. */
function partOf(window: MpiWindow, rank: number): { base: number; size: number } {
  const { mapping, members } = window.core;
  const { bytes: size } = members[rank];
  if (size > 0 && mapping?.has(rank)) return { base: mapping.addressOf(rank), size };
  if (mapping === undefined && rank === window.rank) return { base: bases.get(window)!, size };
  return { base: 0, size: 0 };
}

function attachedTo({ core, flavor }: MpiWindow): AttachedRanges {
  core.check();
  if (flavor === "dynamic") return core.parts.exposure as AttachedRanges;
  throw new MpiError("MPI_ERR_RMA_FLAVOR", "the window is not a dynamic one");
}

const WIN = { win: K.WIN };
const UNIT = K.declared(K.INT, "int $", "MPI_Aint $");
const SHAPE = { size: K.AINT, disp_unit: UNIT, info: K.HINTS, comm: K.COMM };
const SENT = { origin_addr: K.SEND_BUFFER, origin_count: K.COUNT, origin_datatype: K.DATATYPE };
const RESULT = { result_addr: K.BUFFER, result_count: K.COUNT, result_datatype: K.DATATYPE };
const PLACE = { target_rank: K.RANK, target_disp: K.AINT };
const TARGET = { ...PLACE, target_count: K.COUNT, target_datatype: K.DATATYPE };
const ELEMENT = { result_addr: K.BUFFER, datatype: K.DATATYPE, ...PLACE };
const ASSERTION = { assert: K.INT };

const sent = (a: Arguments<typeof SENT>): Described =>
  input(a.origin_addr, a.origin_count, a.origin_datatype);
const layoutOf = (a: Arguments<typeof TARGET>): TargetLayout => ({
  type: committed(a.target_datatype),
  count: a.target_count,
});

/** An access, and its form that gives a request. */
function access<
  Name extends "put" | "get" | "accumulate" | "getAccumulate",
  Given extends Signature,
>(
  name: string,
  method: Name,
  given: Given,
  argumentsOf: (args: Arguments<Given>) => Parameters<MpiWindow[Name]>,
): Routine[] {
  const parameters = { ...(given as object), ...WIN };
  const invoke = (a: { win: MpiWindow }, form: Name | `r${Name}`): MpiRequest<void> => {
    const args = argumentsOf(a as never);
    const { call } = running;
    const methods = a.win as Record<typeof form, (...all: unknown[]) => MpiRequest<void>>;
    if (call.stagings === undefined) return methods[form](...args);
    // Many calls can complete an access, so one that uses a packed copy is completed here.
    const request = methods[`r${method}`](...args);
    if (request.operation) a.win.core.origin.finish(request.operation as RemoteOperation);
    for (const staging of call.stagings.splice(0)) staging.store();
    return request;
  };
  return [
    routine(name, parameters, (a) => invoke(a, method)),
    routine(`R${name.toLowerCase()}`, { ...parameters, request: K.REQUEST_OUT }, (a) =>
      a.request.set(addRequest(invoke(a, `r${method}`), windows.find(a.win))),
    ),
  ];
}

/** Returns the handle of a datatype, if the standard lets `MPI_Compare_and_swap` take it. */
function checkComparable(handle: number): number {
  const type = committed(handle);
  const family = type.predefined ? type.layout.basic?.family : undefined;
  if (family === "integer" || family === "logical" || family === "byte") return handle;
  const problem = `only a predefined integer, logical or byte type can be compared, not ${type}`;
  throw new MpiError("MPI_ERR_TYPE", problem);
}

function checkAssertion(assertion: number, allowed: number): number {
  if ((assertion & ~allowed) === 0) return assertion;
  throw new MpiError("MPI_ERR_ASSERT", `${assertion} is not an assertion that this call takes`);
}
const lockOptions = (assertion: number): { noCheck: boolean } => ({
  noCheck: checkAssertion(assertion, C.MODE_NOCHECK) !== 0,
});
const UNCHANGED = C.MODE_NOSTORE | C.MODE_NOPUT;

export const WINDOWS = [
  routine("Win_create", { base: K.BUFFER, ...SHAPE, win: K.WIN_OUT }, (a) => {
    checkMemory(a.base, a.size);
    const window = intra(a.comm).createWindow(new Uint8Array(0), {
      displacementUnit: a.disp_unit,
      info: a.info,
      exposed: { bytes: a.size, exposure: new ProgramRange(a.base, a.size, a.disp_unit) },
    });
    give(a.win, window, a.base);
  }),
  ...(
    [
      ["Win_allocate", "allocateWindow"],
      ["Win_allocate_shared", "allocateSharedWindow"],
    ] as const
  ).map(([name, method]) =>
    routine(name, { ...SHAPE, baseptr: K.POINTER_OUT, win: K.WIN_OUT }, (a) => {
      const window = intra(a.comm)[method](Uint8Array, a.size, {
        displacementUnit: a.disp_unit,
        info: a.info,
        exposeAt: (address, bytes, unit) => new ProgramRange(address, bytes, unit),
      });
      const { base } = partOf(window, window.rank);
      a.baseptr.set(base);
      give(a.win, window, base);
    }),
  ),
  routine("Win_create_dynamic", { info: K.HINTS, comm: K.COMM, win: K.WIN_OUT }, (a) => {
    const options = { info: a.info, exposed: { bytes: Infinity, exposure: new AttachedRanges() } };
    give(a.win, intra(a.comm).createDynamicWindow(options), 0);
  }),
  routine("Win_attach", { ...WIN, base: K.BUFFER, size: K.AINT }, (a) => {
    checkMemory(a.base, a.size);
    attachedTo(a.win).attach(a.base, a.size);
  }),
  routine("Win_detach", { ...WIN, base: K.SEND_BUFFER }, (a) => attachedTo(a.win).detach(a.base)),
  routine(
    "Win_shared_query",
    {
      ...WIN,
      rank: K.RANK,
      size: K.AINT_OUT,
      disp_unit: K.declared(K.COUNT_OUT, "int *$", "MPI_Aint *$"),
      baseptr: K.POINTER_OUT,
    },
    (a) => {
      // The engine checks the arguments, but has no array for the program's memory.
      a.win.sharedQuery(a.rank);
      const { members } = a.win.core;
      const firstInUse = members.findIndex(({ bytes }) => bytes > 0);
      const owner = a.rank >= 0 ? a.rank : Math.max(firstInUse, 0);
      const { base, size } = partOf(a.win, owner);
      a.size.set(size);
      a.disp_unit.set(members[owner].unit);
      a.baseptr.set(base);
    },
  ),
  routine("Win_free", { win: K.WIN_INOUT }, ({ win }) => {
    const handle = win.get();
    const window = windows.get(handle).object;
    try {
      window.free();
    } finally {
      // No event loop runs in a C program, so nothing would be unmapped after a collection.
      if (window.core.comm.freed) window.core.mapping?.close();
    }
    win.set(windows.remove(handle));
  }),
  routine("Win_get_group", { ...WIN, group: K.GROUP_OUT }, (a) =>
    a.group.set(addGroup(a.win.group)),
  ),
  routine(
    "Win_get_name",
    { win: K.orNull(K.WIN, windows.nullHandle), win_name: K.STRING_OUT, resultlen: K.INT_OUT },
    (a) => a.resultlen.set(a.win_name.set(a.win?.name ?? "MPI_WIN_NULL", LONGEST.OBJECT_NAME)),
  ),
  routine("Win_set_name", { ...WIN, win_name: K.STRING }, (a) => (a.win.name = a.win_name.label())),
  routine("Win_get_info", { ...WIN, info_used: K.INFO_OUT }, (a) =>
    a.info_used.set(infos.add(a.win.info)),
  ),
  routine("Win_set_info", { ...WIN, info: K.HINTS }, (a) => a.win.setInfo(a.info ?? {})),

  ...access("Put", "put", { ...SENT, ...TARGET }, (a) => [
    sent(a),
    a.target_rank,
    a.target_disp,
    layoutOf(a),
  ]),
  ...access("Get", "get", { ...SENT, origin_addr: K.BUFFER, ...TARGET }, (a) => [
    output(a.origin_addr, a.origin_count, a.origin_datatype),
    a.target_rank,
    a.target_disp,
    layoutOf(a),
  ]),
  ...access("Accumulate", "accumulate", { ...SENT, ...TARGET, op: K.OP }, (a) => [
    sent(a),
    a.target_rank,
    a.target_disp,
    opOf(a.op, a.target_datatype),
    layoutOf(a),
  ]),
  ...access("Get_accumulate", "getAccumulate", { ...SENT, ...RESULT, ...TARGET, op: K.OP }, (a) => {
    const op = opOf(a.op, a.target_datatype);
    const result = output(a.result_addr, a.result_count, a.result_datatype);
    return [op === NO_OP ? null : sent(a), result, a.target_rank, a.target_disp, op, layoutOf(a)];
  }),
  routine("Fetch_and_op", { origin_addr: K.SEND_BUFFER, ...ELEMENT, op: K.OP, ...WIN }, (a) => {
    const op = opOf(a.op, a.datatype);
    const result = output(a.result_addr, 1, a.datatype);
    const operand = op === NO_OP ? null : copyOf(input(a.origin_addr, 1, a.datatype));
    a.win.getAccumulate(operand, result, a.target_rank, a.target_disp, op, {
      type: result.type,
      count: 1,
    });
  }),
  routine(
    "Compare_and_swap",
    { origin_addr: K.SEND_BUFFER, compare_addr: K.SEND_BUFFER, ...ELEMENT, ...WIN },
    (a) => {
      const [value, compared] = [a.origin_addr, a.compare_addr].map(
        (address) => copyOf(input(address, 1, checkComparable(a.datatype))).data[0],
      );
      const result = output(a.result_addr, 1, a.datatype);
      const options = { type: result.type, result };
      a.win.compareAndSwap(value, compared as never, a.target_rank, a.target_disp, options);
    },
  ),

  routine("Win_fence", { ...ASSERTION, ...WIN }, (a) => {
    const assertion = checkAssertion(a.assert, UNCHANGED | C.MODE_NOPRECEDE | C.MODE_NOSUCCEED);
    a.win.fence({ noSucceed: (assertion & C.MODE_NOSUCCEED) !== 0 });
  }),
  ...(["post", "start"] as const).map((method) =>
    routine(`Win_${method}`, { group: K.GROUP, ...ASSERTION, ...WIN }, (a) => {
      checkAssertion(a.assert, C.MODE_NOCHECK | (method === "post" ? UNCHANGED : 0));
      a.win[method](a.group);
    }),
  ),
  routine("Win_test", { ...WIN, flag: K.FLAG_OUT }, (a) => a.flag.set(a.win.test())),
  routine("Win_lock", { lock_type: K.INT, rank: K.RANK, ...ASSERTION, ...WIN }, (a) => {
    if (a.lock_type !== C.LOCK_SHARED && a.lock_type !== C.LOCK_EXCLUSIVE)
      throw new MpiError("MPI_ERR_LOCKTYPE", `${a.lock_type} is not a type of lock`);
    a.win.lock(
      a.rank,
      a.lock_type === C.LOCK_SHARED ? "shared" : "exclusive",
      lockOptions(a.assert),
    );
  }),
  routine("Win_lock_all", { ...ASSERTION, ...WIN }, (a) => a.win.lockAll(lockOptions(a.assert))),
  ...Object.entries({ unlock: "unlock", flush: "flush", flush_local: "flushLocal" } as const).map(
    ([name, method]) =>
      routine(`Win_${name}`, { rank: K.RANK, ...WIN }, (a) => a.win[method](a.rank)),
  ),
  ...Object.entries({
    complete: "complete",
    wait: "wait",
    unlock_all: "unlockAll",
    flush_all: "flushAll",
    flush_local_all: "flushLocalAll",
    sync: "sync",
  } as const).map(([name, method]) => routine(`Win_${name}`, WIN, (a) => a.win[method]())),
];

/** A copy of one item, in an array of its own kind. Programs often pass one variable twice. */
function copyOf({ data, type, offset }: Described): Described {
  const copy = new ARRAY_CLASSES[type.layout.basic?.kind ?? 0](
    new ArrayBuffer(Math.ceil(type.extent / 8) * 8),
  );
  bytesOf(copy, 0, type.trueExtent).set(
    bytesOf(data, offset * data.BYTES_PER_ELEMENT, type.trueExtent),
  );
  return { data: copy, type, count: 1, offset: 0 };
}
