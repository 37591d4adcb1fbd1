import test from "ava";
import { readFlags } from "#source/actors/flags.js";
import { DEFAULT_SETTINGS } from "#source/actors/settings.js";

const read = (MPI_FLAGS, MPI_MT_FLAGS) => readFlags({ MPI_FLAGS, MPI_MT_FLAGS });

test("no flags give the default settings", (t) => {
  t.deepEqual(read(), { ...DEFAULT_SETTINGS, withoutEffect: [] });
  t.deepEqual(read("", " , "), read());
});

test("each flag changes its own setting", (t) => {
  for (const [flags, threadFlags, changed] of [
    ["y0", "", { spinMilliseconds: 0 }],
    ["y", "", { spinMilliseconds: 10_000 }],
    ["y25, z", "", { spinMilliseconds: 25, zeroBuffering: true }],
    ["f,o", "", { errorsFatal: true, topologyReport: true }],
    ["sa1", "", { progressThread: true }],
    ["s600", "", { progressThread: true }],
    ["sp0", "", {}],
    ["sp0", "ct", { progressThread: true }],
    ["", "single", { threadLevel: "single" }],
    ["", "fun", { threadLevel: "funneled" }],
    ["", "mult,serial", { threadLevel: "serialized" }],
    ["", "serial,mult", {}],
  ]) {
    t.deepEqual(read(flags, threadFlags), { ...read(), ...changed });
  }
});

test("flags with no effect are listed", (t) => {
  t.deepEqual(read("Eon,z,+E2").withoutEffect, ["MPI_FLAGS=Eon", "MPI_FLAGS=+E2"]);
});

test("a bad flag is refused with the reason", (t) => {
  for (const [flags, threadFlags, message] of [
    ["y10001", "", /"y10001" in MPI_FLAGS spins for more than 10000 ms/],
    ["y-1", "", /"y-1" in MPI_FLAGS is not a known flag/],
    ["ewdb", "", /"ewdb" in MPI_FLAGS names a debugger/],
    ["", "z", /"z" in MPI_MT_FLAGS is not a known flag/],
  ]) {
    t.throws(() => read(flags, threadFlags), { code: "MPI_ERR_ARG", message });
  }
});
