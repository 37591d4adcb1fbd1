/** Attributes of communicators, datatypes and windows, and their callbacks in each language. */
import { Keyval } from "../../../datatypes/attributes.js";
import { MpiError } from "../../../datatypes/errors.js";
import type { Comm } from "../../comm.js";
import { KEYVALS } from "../../environment.js";
import type { MpiWindow } from "../../window/window.js";
import { running } from "../call.js";
import { C, KEYS } from "../constants.js";
import { checkCallback, lastUsedClass } from "../error-codes.js";
import { handleOfComm, Handles, windows } from "../handles.js";
import * as K from "../kinds.js";
import { library } from "../link.js";
import { Cell, type Integers, load, loadExactly, withPointers } from "../memory.js";
import { type Routine, routine, UNDECLARED } from "../routine.js";
import { swapRank } from "../status.js";
import type { TypeEntry } from "../types.js";
import { windowAttribute } from "./windows.js";

/** How a value is passed: as C's pointer, or as an integer of Fortran. The numbers are MPICH's. */
const enum Form {
  Pointer = 0,
  Address = 1,
  Integer = 3,
}

/** An attribute's value. C sees one that Fortran has set as a pointer to it. */
class Value {
  private cell: Cell | undefined = undefined;

  constructor(
    readonly bits: bigint,
    readonly form: Form,
  ) {}

  seenAs(form: Form): bigint {
    if (form !== Form.Pointer || this.form === Form.Pointer) return this.bits;
    return BigInt((this.cell ??= new Cell(1)).fill([this.bits])[0]);
  }
}

/** What has attributes. */
interface Holder {
  getAttribute(keyval: Keyval<Value>): Value | undefined;
  setAttribute(keyval: Keyval<Value>, value: Value): void;
  deleteAttribute(keyval: Keyval<Value>): void;
}

type HolderKind = "Comm" | "Type" | "Win";

/** A key of the program, and its callbacks. */
class Key {
  readonly handle = keys.add(this);
  readonly keyval: Keyval<Value>;
  /** Functions through which MPICH's Fortran and C++ libraries want their callbacks to be called. */
  proxies: [copy: number, remove: number] | undefined = undefined;
  private isFreed = false;
  /** How many attributes have this key. */
  private uses = 0;

  constructor(
    readonly kind: HolderKind,
    private readonly form: Form,
    private readonly functions: [copy: number, remove: number],
    private readonly state: bigint,
  ) {
    this.keyval = Keyval.create<Value>({
      copy: (value, holder) => {
        const copy = this.copy(value, this.handleOf(holder));
        if (copy) this.count(1);
        return copy;
      },
      delete: (value, holder) => {
        this.remove(value, this.handleOf(holder));
        this.count(-1);
      },
    });
  }

  setOn(holder: Holder, value: Value): void {
    // Replacing a freed key's only value must not end the key.
    this.count(1);
    try {
      holder.setAttribute(this.keyval, value);
    } catch (error) {
      this.count(-1);
      throw error;
    }
  }

  /** The key lasts as long as any of its attributes. As in MPICH, it may be freed again until then. */
  free(): void {
    this.isFreed = true;
    this.count(0);
  }

  private count(change: number): void {
    this.uses += change;
    if (this.isFreed && this.uses === 0) keys.remove(this.handle);
  }

  private handleOf(holder: unknown): number {
    if (this.kind === "Type") return (holder as TypeEntry).handle;
    // A TypeScript rank may have duplicated a communicator, and never have asked for its handle.
    if (this.kind === "Comm") return handleOfComm(holder as Comm);
    return windows.find(holder as MpiWindow)!.handle;
  }

  private copy(value: Value, holder: number): Value | undefined {
    const { form, state, handle, proxies } = this;
    const [address] = this.functions;
    if (address === 0) return undefined;
    const given = [holder, handle, state, value.seenAs(proxies ? Form.Address : form)];
    return withPointers([...given, 0, 0, 0], (pointers) => {
      const [copyAt, flagAt, errorAt] = pointers.slice(4);
      const { link } = library;
      let code: number;
      if (proxies)
        code = link.call(
          proxies[0],
          [address, holder, handle, state, value.form, given[3], copyAt, flagAt],
          true,
        );
      else if (form === Form.Pointer) code = link.call(address, [...given, copyAt, flagAt], true);
      else code = (link.call(address, pointers, true), load(errorAt, 4));
      checkCallback(code, "an attribute's copy function");
      if (load(flagAt, 4) === 0) return undefined;
      const bits = form === Form.Integer ? BigInt(load(copyAt, 4)) : loadExactly(copyAt);
      return bits === given[3] ? value : new Value(bits, proxies ? value.form : form);
    });
  }

  private remove(value: Value, holder: number): void {
    const { form, state, handle, proxies } = this;
    const [, address] = this.functions;
    if (address === 0) return;
    const { link } = library;
    const given = [holder, handle, value.seenAs(form), state];
    const code = withPointers([...given, 0], (pointers) => {
      if (proxies)
        return link.call(
          proxies[1],
          [address, holder, handle, value.form, value.bits, state],
          true,
        );
      if (form === Form.Pointer) return link.call(address, given, true);
      link.call(address, pointers, true);
      return load(pointers[4], 4);
    });
    checkCallback(code, "an attribute's delete function");
  }
}

const keys: Handles<Key> = new Handles("keyval", "MPI_ERR_KEYVAL", C.KEYVAL_INVALID);

function keyOf(kind: HolderKind, handle: number): Key {
  if (Object.values<number>(KEYS).includes(handle - 1 + (handle & 1)))
    throw new MpiError(
      "MPI_ERR_KEYVAL",
      "a predefined attribute can only be read, on its own kind of object",
    );
  const key = keys.get(handle);
  if (key.kind === kind) return key;
  throw new MpiError("MPI_ERR_KEYVAL", `the keyval was made by MPI_${key.kind}_create_keyval`);
}

const OF_COMMS: Record<number, (comm: Comm) => number | boolean | undefined> = {
  [KEYS.TAG_UB]: (comm) => comm.getAttribute(KEYVALS.TAG_UB),
  [KEYS.HOST]: (comm) => swapRank(comm.getAttribute(KEYVALS.HOST)!),
  [KEYS.IO]: (comm) => swapRank(comm.getAttribute(KEYVALS.IO)!),
  [KEYS.WTIME_IS_GLOBAL]: (comm) => comm.getAttribute(KEYVALS.WTIME_IS_GLOBAL),
  [KEYS.UNIVERSE_SIZE]: (comm) => comm.getAttribute(KEYVALS.UNIVERSE_SIZE),
  [KEYS.APPNUM]: (comm) => comm.getAttribute(KEYVALS.APPNUM),
  [KEYS.LASTUSEDCODE]: lastUsedClass,
};

/**
 * The values of predefined attributes that C has been given pointers to. Those of a window last as
 * long as the window, and those of communicators for ever.
 */
const predefinedValues = new WeakMap<object, Map<bigint, Value>>();

/** Reads an attribute. The key of a predefined one in Fortran is one more than in C. */
function read(kind: HolderKind, holder: Holder, handle: number, form: Form): bigint | undefined {
  const key = handle - 1 + (handle & 1);
  const isOfComm = kind === "Comm" && key in OF_COMMS;
  const number = isOfComm
    ? OF_COMMS[key](holder as Comm)
    : kind === "Win"
      ? windowAttribute(holder as MpiWindow, key)
      : undefined;
  if (number === undefined)
    return isOfComm ? undefined : holder.getAttribute(keyOf(kind, handle).keyval)?.seenAs(form);
  const bits = BigInt(number);
  if (key !== handle || key === KEYS.WIN_BASE) return bits;
  const keeper = isOfComm ? OF_COMMS : holder;
  const values = predefinedValues.get(keeper) ?? new Map<bigint, Value>();
  if (!values.has(bits))
    predefinedValues.set(keeper, values.set(bits, new Value(bits, Form.Address)));
  return values.get(bits)!.seenAs(form);
}

function report(bits: bigint | undefined, value: Integers, flag: Integers): void {
  flag.set(bits !== undefined);
  if (bits !== undefined) value.set(bits);
}

/** The routines of one kind of object. Those of MPI-1 have other `names`, and integers in Fortran. */
function attributeRoutines(kind: HolderKind, object: K.Kind<Holder>, names?: string[]): Routine[] {
  const [create, free, set, get, remove] =
    names ??
    ["create_keyval", "free_keyval", "set_attr", "get_attr", "delete_attr"].map(
      (name) => `${kind}_${name}`,
    );
  const opaque = names ? K.OLD_OPAQUE : K.OPAQUE;
  const out = names ? K.oldAddresses(K.INT_OUT, "void *$") : K.declared(K.AINT_OUT, "void *$");
  const formOfCall = (): Form =>
    !running.call.isFortran ? Form.Pointer : names ? Form.Integer : Form.Address;
  const typeOf = (verb: string): string =>
    names
      ? `MPI_${verb[0].toUpperCase()}${verb.slice(1)}_function`
      : `MPI_${kind}_${verb}_attr_function`;
  const keyed = { object, keyval: K.INT };
  const usual = [
    routine(
      create,
      {
        copy_fn: K.callback(typeOf("copy")),
        delete_fn: K.callback(typeOf("delete")),
        keyval: K.INT_OUT,
        extra_state: opaque,
      },
      (a) =>
        a.keyval.set(new Key(kind, formOfCall(), [a.copy_fn, a.delete_fn], a.extra_state).handle),
    ),
    routine(free, { keyval: K.INT_OUT }, (a) => {
      keyOf(kind, a.keyval.get()).free();
      a.keyval.set(C.KEYVAL_INVALID);
    }),
    routine(set, { ...keyed, attribute_val: opaque }, (a) =>
      keyOf(kind, a.keyval).setOn(a.object, new Value(a.attribute_val, formOfCall())),
    ),
    routine(get, { ...keyed, attribute_val: out, flag: K.FLAG_OUT }, (a) =>
      report(read(kind, a.object, a.keyval, formOfCall()), a.attribute_val, a.flag),
    ),
    routine(remove, keyed, (a) => a.object.deleteAttribute(keyOf(kind, a.keyval).keyval)),
  ];
  if (names) return usual;
  // MPICH's Fortran library calls these two.
  return usual.concat(
    routine(
      `I_${set}`,
      { ...keyed, value: opaque, form: K.INT },
      (a) => keyOf(kind, a.keyval).setOn(a.object, new Value(a.value, a.form)),
      UNDECLARED,
    ),
    routine(
      `I_${get}`,
      { ...keyed, value: out, flag: K.FLAG_OUT, form: K.INT },
      (a) => report(read(kind, a.object, a.keyval, a.form), a.value, a.flag),
      UNDECLARED,
    ),
  );
}

export const ATTRIBUTES = [
  ...attributeRoutines("Comm", K.COMM),
  ...attributeRoutines("Comm", K.COMM, [
    "Keyval_create",
    "Keyval_free",
    "Attr_put",
    "Attr_get",
    "Attr_delete",
  ]),
  ...attributeRoutines("Type", K.TYPE),
  ...attributeRoutines("Win", K.WIN),
  routine(
    "I_Keyval_set_proxy",
    { keyval: K.INT, copy: K.pointer("void *$"), remove: K.pointer("void *$") },
    (a) => (keys.get(a.keyval).proxies = [a.copy, a.remove]),
    UNDECLARED,
  ),
];
