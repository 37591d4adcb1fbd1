// Runs the programs that check the Fortran interface. test/system/native/fortran.native.js has the
// other default sizes, and spawning.
import { compile, withFortran } from "../support/c-programs.js";
import { scratchFile } from "../support/files.js";
import { mpirun } from "../support/mpirun.js";

for (const [name, ...flags] of [
  ["fortran.F90", "-DMPIF_H"],
  ["fortran-details.F90"],
  ["fortran-details.F90", "-i8", "-r8"],
]) {
  withFortran(`${[name, ...flags].join(" ")} passes`, async (t) => {
    const ended = await mpirun(["-np", 2, await compile(name, { flags }), scratchFile(t)]);
    t.like(ended, { code: 0, stdout: "ok\n", stderr: "" });
  });
}
