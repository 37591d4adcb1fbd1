// C and Fortran programs as processes and as members of jobs: `npm run test:processes`. It needs
// MPICH, gfortran, gdb and ScaLAPACK.
import common from "../../../ava.config.js";

export default { ...common, files: ["test/system/processes/*.process.js"] };
