import { checkFunction, checkObject } from "./checks.js";
import { MpiError, quote } from "./errors.js";

/**
 * The callbacks of a `Keyval`. They run when the attribute's owner, the object that it is cached
 * on, is duplicated or freed.
 */
export interface KeyvalOptions<T, Owner = unknown> {
  /**
   * Called when the owner is duplicated. Returns the duplicate's value, or `undefined` to leave the
   * attribute out. Without this callback, the attribute is never copied.
   */
  copy?(value: T, owner: Owner): T | undefined;
  /** Called when the value is deleted or replaced, or when its owner is freed. */
  delete?(value: T, owner: Owner): void;
}

/** The key of an attribute: a value of type `T` cached on a communicator or a datatype. */
export class Keyval<T = unknown> {
  /** @internal */
  freed = false;

  private constructor(
    /** @internal */
    readonly callbacks: KeyvalOptions<T>,
    /** @internal Computes the value of a predefined attribute. */
    readonly predefined?: (owner: never) => T | undefined,
  ) {}

  /** Creates a key, with optional callbacks that copy and delete its values. */
  static create<T = unknown, Owner = unknown>(options: KeyvalOptions<T, Owner> = {}): Keyval<T> {
    checkObject(options, "a keyval's options");
    if (options.copy !== undefined) checkFunction(options.copy, "copy");
    if (options.delete !== undefined) checkFunction(options.delete, "delete");
    return new Keyval<T>({ copy: options.copy, delete: options.delete });
  }

  /** @internal A read-only key whose value comes from `read`. */
  static computed<T>(read: (owner: never) => T | undefined): Keyval<T> {
    return new Keyval<T>({}, read);
  }

  /**
   * Frees the key, so that no more values can be set with it. Values that are already set can still
   * be read and deleted, and their callbacks still run.
   */
  free(): void {
    checkWritable(this).freed = true;
  }
}

function checkKeyval<T>(keyval: Keyval<T>): Keyval<T> {
  if (!(keyval instanceof Keyval)) {
    throw new MpiError("MPI_ERR_KEYVAL", `expected a Keyval, not ${quote(keyval)}`);
  }
  if (keyval.freed) throw new MpiError("MPI_ERR_KEYVAL", "the keyval was freed");
  return keyval;
}

function checkWritable<T>(keyval: Keyval<T>): Keyval<T> {
  if (!checkKeyval(keyval).predefined) return keyval;
  throw new MpiError("MPI_ERR_KEYVAL", "a predefined attribute cannot be changed or freed");
}

/** The attributes cached on one object. If a callback throws, its attribute stays in place. */
export class Attributes {
  private readonly values = new Map<Keyval, unknown>();

  constructor(private readonly owner: object) {}

  get<T>(keyval: Keyval<T>): T | undefined {
    if (this.values.has(keyval)) return this.values.get(keyval) as T;
    return checkKeyval(keyval).predefined?.(this.owner as never);
  }

  set<T>(keyval: Keyval<T>, value: T): void {
    this.delete(checkWritable(keyval));
    this.values.set(keyval, value);
  }

  delete(keyval: Keyval): void {
    if (this.values.has(keyval)) this.remove(keyval);
    else checkWritable(keyval);
  }

  /** Runs the copy callbacks now, and returns a function that gives the results to a duplicate. */
  copy(): (duplicate: Attributes) => void {
    const copies = [...this.values].map(
      ([keyval, value]) => [keyval, keyval.callbacks.copy?.(value, this.owner)] as const,
    );
    return ({ values }) => {
      for (const [keyval, value] of copies) if (value !== undefined) values.set(keyval, value);
    };
  }

  /** Deletes every attribute, in reverse order of setting. */
  clear(): void {
    for (const keyval of [...this.values.keys()].reverse()) {
      if (this.values.has(keyval)) this.remove(keyval);
    }
  }

  private remove(keyval: Keyval): void {
    keyval.callbacks.delete?.(this.values.get(keyval), this.owner);
    this.values.delete(keyval);
  }
}
