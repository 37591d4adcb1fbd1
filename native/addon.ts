import type { Kernels } from "./kernels.js";
import { distFile } from "./package-root.js";

/** What the C++ addon exports. Every offset and length is in bytes and is checked natively. */
export interface Addon extends Kernels {
  /** Like memmove, between two typed arrays. */
  copy(
    from: ArrayBufferView,
    fromAt: number,
    to: ArrayBufferView,
    toAt: number,
    bytes: number,
  ): void;
}

/** The loaded addon, or the reason why there is none. */
function load(): Addon | string {
  if (process.env.MPI_NATIVE === "0") return "MPI_NATIVE=0";
  const module = { exports: {} as Addon };
  try {
    process.dlopen(module, distFile(`addon-${process.platform}-${process.arch}.node`));
    return module.exports;
  } catch (error) {
    return (error as Error).message;
  }
}

const loaded = load();

/** The addon. Without it, thread ranks run the same code over `SharedArrayBuffer`. */
export const addon: Addon | undefined = typeof loaded === "string" ? undefined : loaded;

/** Why `addon` is undefined. */
export const addonProblem: string | undefined = typeof loaded === "string" ? loaded : undefined;
