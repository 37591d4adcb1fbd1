// Other people's ready-built MPI programs, on the C library: `npm run test:native`.
import common from "../../../ava.config.js";

export default {
  ...common,
  files: ["test/system/native/*.native.js"],
  // Each job keeps the cores busy, and the files share the packages that they install.
  concurrency: 1,
  serial: true,
  timeout: "20m",
};
