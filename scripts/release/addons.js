// Builds the addons and the C library that a release ships. They link against glibc 2.28, as in
// RHEL 8, and contain their own C++ library. A warning fails the build.
import * as fs from "node:fs";
import { join } from "node:path";
import { ADDON_SOURCE, LINK_HEADER, nodeGyp } from "../build/addon.js";
import { buildCLibrary } from "../build/c-library.js";
import { cacheFolder, fromConda, run } from "./tools.js";

const root = join(import.meta.dirname, "../..");

/** The oldest glibc that the addons load on. Node's own builds need it too. */
export const GLIBC = "2.28";

/** By Node's name for an architecture: conda-forge's name, the GNU name, and the version of GCC. */
export const TARGETS = {
  x64: { platform: "linux-64", triple: "x86_64-conda-linux-gnu", gcc: 16 },
  arm64: { platform: "linux-aarch64", triple: "aarch64-conda-linux-gnu", gcc: 15 },
};

/** Installs a target's compiler. Returns its root file system, and the path of a tool by name. */
export function toolchainOf(arch) {
  const { platform, triple, gcc } = TARGETS[arch];
  const prefix = fromConda(`gxx_impl_${platform}=${gcc}`, `sysroot_${platform}=${GLIBC}`);
  return {
    sysroot: join(prefix, triple, "sysroot"),
    tool: (name) => join(prefix, "bin", `${triple}-${name}`),
  };
}

/**
 * Returns the folder of libfabric's headers. They are old ones, so that the addon uses nothing that
 * a cluster's libfabric may lack.
 */
export function fabricHeaders() {
  return join(fromConda("libfabric=1.15.2", "--no-deps"), "include");
}

/** Makes `folder` hold the addon's source. Unchanged files keep their times, so make skips them. */
function copySource(folder) {
  const sourceIn = (path) => fs.readdirSync(path).filter((name) => ADDON_SOURCE.test(name));
  const names = sourceIn(join(root, "native"));
  fs.mkdirSync(folder, { recursive: true });
  for (const name of sourceIn(folder)) if (!names.includes(name)) fs.rmSync(join(folder, name));
  for (const name of names) copyIfChanged(join(root, "native", name), join(folder, name));
  fs.mkdirSync(join(folder, "libmpi"), { recursive: true });
  copyIfChanged(join(root, "native", LINK_HEADER), join(folder, LINK_HEADER));

  const headers = "node_modules/node-addon-api";
  fs.mkdirSync(join(folder, headers), { recursive: true });
  for (const file of fs.readdirSync(join(root, headers), { withFileTypes: true })) {
    const path = join(headers, file.name);
    if (file.isFile()) copyIfChanged(join(root, path), join(folder, path));
  }
}

function copyIfChanged(from, to) {
  const bytes = fs.readFileSync(from);
  if (!fs.existsSync(to) || !bytes.equals(fs.readFileSync(to))) fs.writeFileSync(to, bytes);
}

/**
 * Compiles the addon in a folder of the cache, and returns the file's path. `variables` name the
 * compiler and its flags, and `settings` are further options of `node-gyp configure`.
 */
export function compileInCache(name, variables, settings = []) {
  const cwd = join(cacheFolder, `addon-${name}`);
  copySource(cwd);
  // The builder's own flags, such as -march=native, must not reach other machines.
  const flags = { CFLAGS: "", CXXFLAGS: "", CPPFLAGS: `-isystem ${fabricHeaders()}`, LDFLAGS: "" };
  const options = { cwd, env: { ...process.env, ...flags, LINK: variables.CXX, ...variables } };
  const built =
    nodeGyp(["configure", "--fabric=1", "--werror=1", ...settings], options) &&
    nodeGyp(["build", "--jobs=max"], options);
  if (!built) throw new Error(`the addon does not compile for ${name}`);
  return join(cwd, "build/Release/actor_mpi.node");
}

/**
 * Throws if a file needs anything of the system but glibc, or too new a version of that. `own` names
 * the libraries and the search path of the package that it may use.
 */
function checkNeeds(readelf, file, own = []) {
  const listing = run(readelf, ["--dynamic", "--version-info", "--wide", file]);
  const all = (pattern) => [...listing.matchAll(pattern)].map((match) => match[1]);
  const isTooNew = (version) => version.localeCompare(GLIBC, "en", { numeric: true }) > 0;
  const unwanted = [
    ...all(/\(NEEDED\).*\[(.*)\]/g).filter((name) => !/^(lib(c|m|dl|rt|pthread)\.|ld-)/.test(name)),
    ...all(/\((?:RPATH|RUNPATH)\).*\[(.*)\]/g),
    ...all(/GLIBC_([\d.]+)/g).filter(isTooNew),
  ].filter((name) => !own.includes(name));
  if (unwanted.length > 0) throw new Error(`${file} needs ${[...new Set(unwanted)].join(", ")}`);
}

/**
 * The option that selects GCC's built-in specs. Without it, conda-forge's compilers add their own
 * folder to a library's search path.
 */
function plainSpecs(arch) {
  const specs = join(cacheFolder, `${arch}.specs`);
  fs.writeFileSync(specs, run(toolchainOf(arch).tool("g++"), ["-dumpspecs"]));
  return `-specs=${specs}`;
}

/** Builds the addon for one of `TARGETS`, and writes it into `folder`. */
export function buildReleaseAddon(arch, folder) {
  const { tool } = toolchainOf(arch);
  const variables = { CXX: tool("g++"), LDFLAGS: plainSpecs(arch) };
  const built = compileInCache(arch, variables, [`--arch=${arch}`, "--portable=1"]);
  const file = join(folder, `addon-linux-${arch}.node`);
  run(tool("strip"), ["--strip-unneeded", "-o", file, built]);
  checkNeeds(tool("readelf"), file);
}

/** Builds the C library for x64, and writes lib/ and include/ into `folder`. */
export async function buildReleaseCLibrary(folder) {
  const { tool } = toolchainOf("x64");
  const work = join(folder, "work");
  const compiler = [tool("g++"), plainSpecs("x64")];
  await buildCLibrary({ compiler, root: folder, work, strict: true });
  fs.rmSync(work, { recursive: true });
  const lib = join(folder, "lib");
  const isElf = (file) => file.isFile() && fs.readFileSync(join(lib, file.name))[0] === 0x7f;
  const names = fs
    .readdirSync(lib, { withFileTypes: true })
    .filter(isElf)
    .map(({ name }) => name);
  for (const name of names) checkNeeds(tool("readelf"), join(lib, name), [...names, "$ORIGIN"]);
}
