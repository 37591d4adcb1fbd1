/**
 * Vector reduction kernels in WebAssembly, for jobs without the addon. They give the same bits as
 * the loops in kernels.ts. WebAssembly can only reach its own memory, but copying the operands there
 * and the result back still takes a fifth of the time of a JavaScript loop.
 */
import { ArrayKind } from "./arrays.js";
import { Operator } from "./kernels.js";
import { Memory } from "./memory.js";
import type { Span } from "./span.js";

/** Sets `target` to `left` op `right`, like `Reducer.apply`. */
export type SimdKernel = (left: Span, right: Span, target: Span) => void;

/** The part of WebAssembly's interface that is used. Node has none under `--jitless`. */
declare const WebAssembly: {
  Memory: new (pages: { initial: number }) => { buffer: ArrayBuffer };
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: { k(bytes: number): void } };
};

/**
 * The memory is one page, with the left operand and the result in one piece and the right in another.
 * Large arrays begin near the start of a 4 KiB page. The pieces do not, because AMD processors copy
 * slowly between addresses that are almost equal modulo 4,096.
 */
const enum Piece {
  Bytes = 16384,
  Left = 2048 + 16,
  Right = Left + Bytes,
}

/** The vector instructions for sum, product, minimum and maximum. 0 means that there is none. */
const ARITHMETIC: Partial<Record<ArrayKind, readonly number[]>> = {
  [ArrayKind.Int8]: [0x6e, 0, 0x76, 0x78],
  [ArrayKind.Uint8]: [0x6e, 0, 0x77, 0x79],
  [ArrayKind.Int16]: [0x8e, 0x95, 0x96, 0x98],
  [ArrayKind.Uint16]: [0x8e, 0x95, 0x97, 0x99],
  [ArrayKind.Int32]: [0xae, 0xb5, 0xb6, 0xb8],
  [ArrayKind.Uint32]: [0xae, 0xb5, 0xb7, 0xb9],
  [ArrayKind.BigInt64]: [0xce, 0xd5, 0, 0],
  [ArrayKind.BigUint64]: [0xce, 0xd5, 0, 0],
  [ArrayKind.Float32]: [0xe4, 0xe6, 0xe8, 0xe9],
  [ArrayKind.Float64]: [0xf0, 0xf2, 0xf4, 0xf5],
};
const BITWISE: Partial<Record<Operator, number>> = {
  [Operator.BitwiseAnd]: 0x4e,
  [Operator.BitwiseOr]: 0x50,
  [Operator.BitwiseXor]: 0x51,
};

/** For each kind of float: its instruction for equality, and the bytes of the one NaN of results. */
const FLOATS: Partial<Record<ArrayKind, readonly [number, number[]]>> = {
  [ArrayKind.Float32]: [0x41, Array(4).fill([0, 0, 0xc0, 0x7f]).flat()],
  [ArrayKind.Float64]: [0x47, Array(2).fill([0, 0, 0, 0, 0, 0, 0xf8, 0x7f]).flat()],
};

const leb = (n: number): number[] => (n < 0x80 ? [n] : [(n & 0x7f) | 0x80, ...leb(n >>> 7)]);
const sized = (bytes: number[]): number[] => [...leb(bytes.length), ...bytes];
const vector = (opcode: number): number[] => [0xfd, ...leb(opcode)];
const letter = (name: string): number[] => sized([name.charCodeAt(0)]);

/** Assembles a module whose function `k` combines the pieces, from the given end down to 0. */
function assemble(opcode: number, kind: ArrayKind): Uint8Array {
  const [at, result] = [
    [0x20, 0],
    [0x20, 1],
  ];
  const load = (offset: number): number[] => [...at, ...vector(0x00), 4, ...leb(offset)];
  const [equal, nan] = FLOATS[kind] ?? [];
  // prettier-ignore
  const body = [
    1, 1, 0x7b,                               // one local vector, `result`
    0x03, 0x40,                               // loop
    ...at, 0x41, 16, 0x6b, 0x22, 0,           //   at -= 16, which is also the store's address
    ...load(Piece.Left), ...load(Piece.Right), ...vector(opcode),
    ...(nan ? [                               //   result === result ? result : NaN
      0x22, 1, ...vector(0x0c), ...nan, ...result, ...result, ...vector(equal!), ...vector(0x52),
    ] : []),
    ...vector(0x0b), 4, ...leb(Piece.Left),   //   store
    ...at, 0x0d, 0,                           //   repeat while at !== 0
    0x0b, 0x0b,
  ];
  // prettier-ignore
  return Uint8Array.from([
    0, 0x61, 0x73, 0x6d, 1, 0, 0, 0,
    1, ...sized([1, 0x60, 1, 0x7f, 0]),                        // the type (i32) => void
    2, ...sized([1, ...letter("m"), ...letter("m"), 2, 0, 1]), // the imported memory
    3, ...sized([1, 0]),                                       // one function
    7, ...sized([1, ...letter("k"), 0, 0]),                    // its export
    10, ...sized([1, ...sized(body)]),                         // its code
  ]);
}

let shared: { memory: object; pieces: Memory } | undefined;
let unavailable = false;

/** Compiles a kernel. Returns undefined if there is no instruction for it, or no WebAssembly. */
export function simdKernelFor(operator: Operator, kind: ArrayKind): SimdKernel | undefined {
  const opcode = BITWISE[operator] ?? ARITHMETIC[kind]?.[operator];
  if (!opcode || unavailable) return undefined;
  try {
    if (shared === undefined) {
      const memory = new WebAssembly.Memory({ initial: 1 });
      shared = { memory, pieces: new Memory(memory.buffer) };
    }
    const { memory, pieces } = shared;
    const module = new WebAssembly.Module(assemble(opcode, kind));
    const { k: combine } = new WebAssembly.Instance(module, { m: { m: memory } }).exports;
    return (left, right, target) => {
      for (let position = 0; position < target.bytes; position += Piece.Bytes) {
        const bytes = Math.min(Piece.Bytes, target.bytes - position);
        left.pack(position, bytes, pieces, Piece.Left);
        right.pack(position, bytes, pieces, Piece.Right);
        combine((bytes + 15) & ~15);
        target.unpack(position, bytes, pieces, Piece.Left);
      }
    };
  } catch {
    // The processor has no vector instructions, or `ulimit -v` leaves no room for the memory.
    unavailable = true;
    return undefined;
  }
}
