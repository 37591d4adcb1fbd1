// Builds the C and Fortran libraries in lib/ and their headers in include/, unless they are up to date.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";

const SOURCES = "native/libmpi";
const LIBRARY = "libmpich.so.12";
const FORTRAN_LIBRARY = "libactormpifort.so.1";

/** Whether the libraries can be built and used on this machine. */
export const hasCLibrary =
  process.platform === "linux" &&
  process.arch === "x64" &&
  process.report.getReport().header.glibcVersionRuntime !== undefined;

async function generate() {
  const c = await import("./c-header.js");
  const fortran = await import("./fortran-sources.js");
  const { version } = JSON.parse(fs.readFileSync("package.json", "utf8"));
  const packageFile = (libraries) => `prefix=\${pcfiledir}/../..
libdir=\${prefix}/lib

Name: actor-mpi
Description: MPI with the MPICH ABI, on Node.js
Version: ${version}
Cflags: -I\${prefix}/include
Libs: -L\${libdir} -Wl,-rpath,\${libdir} ${libraries}
`;
  return {
    installed: {
      "include/mpi.h": c.header(),
      "include/mpif.h": fortran.includeFile(),
      "include/mpi.f90": fortran.moduleSource(),
      // An npm package cannot hold symbolic links, so the linker finds the libraries through scripts.
      "lib/libmpich.so": `INPUT(${LIBRARY})\n`,
      "lib/libmpi.so": `INPUT(${LIBRARY})\n`,
      "lib/libactormpifort.so": `INPUT(${FORTRAN_LIBRARY})\n`,
      ...Object.fromEntries(
        ["actor-mpi", "mpi", "mpi-c", "mpi-cxx", "mpich"].map((name) => [
          `lib/pkgconfig/${name}.pc`,
          packageFile("-lmpich"),
        ]),
      ),
      "lib/pkgconfig/mpi-fort.pc": packageFile("-lactormpifort -lmpich"),
    },
    compiled: {
      "basic-types.h": c.basicTypes(),
      "entry-points.cc": c.entryPoints(),
      "fortran-entry-points.cc": fortran.entryPoints(),
    },
  };
}

function write(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(join(folder, name, ".."), { recursive: true });
    fs.writeFileSync(join(folder, name), text);
  }
}

/**
 * Builds the libraries with `compiler`, which is a command and its first arguments. They go in
 * `root`/lib, and the headers in `root`/include. `work` is a folder for other files. With
 * `strict`, a warning is an error.
 */
export async function buildCLibrary({
  // The libraries go into programs that have no sanitizer's runtime.
  compiler = (process.env.CXX ?? "g++").split(" ").filter((word) => !word.includes("sanitize")),
  root = ".",
  work = "native/build/libmpi",
  strict = process.env.ACTOR_MPI_STRICT_BUILD === "1",
} = {}) {
  const { installed, compiled } = await generate();
  const sources = fs
    .readdirSync(SOURCES)
    .map((name) => fs.readFileSync(join(SOURCES, name), "utf8"));
  const inputs = [
    installed,
    compiled,
    sources,
    compiler,
    strict,
    fs.readFileSync(import.meta.filename, "utf8"),
  ];
  const stamp = createHash("sha256").update(JSON.stringify(inputs)).digest("hex");
  const stampFile = join(work, "stamp");
  const lib = (name) => join(root, "lib", name);
  const isCurrent = fs.existsSync(stampFile) && fs.readFileSync(stampFile, "utf8") === stamp;
  if (isCurrent && fs.existsSync(lib(LIBRARY))) return;
  write(root, installed);
  write(work, compiled);

  // The switch between stacks would break a shadow stack, so the files must not claim to allow one.
  const flags = `-std=gnu++17 -O2 -fPIC -fno-exceptions -fvisibility=hidden -fcf-protection=none
    -fasynchronous-unwind-tables -fno-plt -Wall -Wextra ${strict ? "-Werror" : ""}`
    .trim()
    .split(/\s+/);
  // The sources' link.h must not hide the system's.
  const folders = [`-iquote${SOURCES}`, `-I${work}`, `-I${join(root, "include")}`];
  const run = async (output, ...words) => {
    // A running job may have the old file mapped, so rename over it instead of writing into it.
    const args = [...compiler.slice(1), ...flags, ...folders, ...words, "-o", `${output}.new`];
    const { stderr } = await promisify(execFile)(compiler[0], args);
    process.stderr.write(stderr);
    fs.renameSync(`${output}.new`, output);
    return output;
  };
  const own = (name) => join(SOURCES, `${name}.cc`);
  const compile = (...files) =>
    Promise.all(files.map((file) => run(join(work, `${file.split("/").at(-1)}.o`), "-c", file)));
  // They use nothing of the C++ library, and so need none.
  const link = (name, ...words) =>
    run(
      lib(name),
      "-shared",
      "-static-libstdc++",
      "-static-libgcc",
      `-Wl,-soname,${name},-z,nodelete`,
      ...words,
    );
  const onLibrary = ["-Wl,--no-as-needed,-rpath,$ORIGIN", lib(LIBRARY)];

  const [ofC, ofFortran] = await Promise.all([
    compile(
      join(work, "entry-points.cc"),
      ...["engine", "local", "node-loader", "switch"].map(own),
    ),
    compile(join(work, "fortran-entry-points.cc"), own("fortran")),
  ]);
  await link(LIBRARY, ...ofC, "-Wl,-z,defs", "-pthread", "-ldl");
  await Promise.all([
    link(FORTRAN_LIBRARY, ...ofFortran, ...onLibrary),
    link("libmpi.so.12", ...onLibrary),
    link(
      "node-preload.so",
      own("node-preload"),
      "-Wl,-z,initfirst",
      "-pthread",
      "-U_FORTIFY_SOURCE",
    ),
    link("redirect.so", own("redirect"), "-nostdlib", "-ffreestanding", "-fno-stack-protector"),
  ]);
  fs.writeFileSync(stampFile, stamp);
}
