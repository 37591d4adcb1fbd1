import { join } from "node:path";
import test from "ava";
import { addon } from "#source/native/addon.js";

/** Spawn it with a function's text as its first argument: `(parent, mpi, ...args) => {}`. */
export const CHILD = join(import.meta.dirname, "../fixtures/dynamic/child.js");

/** One at a time, since each starts processes. */
export const withAddon = addon ? test.serial : test.serial.skip;
export const withoutAddon = addon ? test.serial.skip : test.serial;
