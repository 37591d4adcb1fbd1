// Compiles native/ into dist/addon-<platform>-<arch>.node, unless it is up to date.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";

const target = `dist/addon-${process.platform}-${process.arch}.node`;
const stampFile = "native/build/stamp.json";
const nodePrefix = dirname(dirname(fs.realpathSync(process.execPath)));

/**
 * Whether the addon must build, and without warnings. This project's own checks ask for that. The
 * variable is not `CI`, which is also set wherever a user's checks install the package.
 */
const strict = process.env.ACTOR_MPI_STRICT_BUILD === "1";

/** Matches the names of the files in native/ that the addon is built from. */
export const ADDON_SOURCE = /\.(cc|h|gyp)$/;

/** The one file in a folder of native/ that the addon needs. The C library shares it. */
export const LINK_HEADER = "libmpi/link.h";

/** Runs node-gyp in a folder that holds the addon's source, and returns whether it succeeded. */
export function nodeGyp(args, { cwd = "native", env = process.env } = {}) {
  const script =
    process.env.npm_config_node_gyp ??
    join(nodePrefix, "lib/node_modules/npm/node_modules/node-gyp/bin/node-gyp.js");
  // If Node was installed with its headers, use them, so that node-gyp need not download any.
  const hasHeaders = fs.existsSync(join(nodePrefix, "include/node/node_api.h"));
  const words = [script, ...args, ...(hasHeaders ? [`--nodedir=${nodePrefix}`] : []), "--silent"];
  const options = { cwd, env, encoding: "utf8", maxBuffer: Infinity };
  const { status, stdout, stderr } = spawnSync(process.execPath, words, options);
  if (status !== 0) process.stderr.write(stdout);
  process.stderr.write(stderr);
  return status === 0;
}

/**
 * Returns two hashes of the build's inputs. When `configuration` changes, the makefile must be
 * written again. When `content` changes, make must run.
 */
function currentStamp(fabric) {
  const files = fs.readdirSync("native").filter((name) => ADDON_SOURCE.test(name));
  files.push(LINK_HEADER);
  const read = (name) => fs.readFileSync(join("native", name), "utf8");
  const digest = (value) => createHash("sha256").update(JSON.stringify(value)).digest("hex");
  const { CXX } = process.env;
  return {
    configuration: digest([files, read("binding.gyp"), strict, CXX, fabric, process.cwd()]),
    content: digest(files.map(read)),
  };
}

function hasFabricHeaders() {
  const [compiler, ...flags] = (process.env.CXX ?? "g++").split(" ");
  const input = "#if !__has_include(<rdma/fabric.h>)\n#error\n#endif\n";
  return spawnSync(compiler, [...flags, "-E", "-x", "c++", "-"], { input }).status === 0;
}

function missingTool() {
  const tools = [process.env.CXX ?? "g++", "make"].map((command) => command.split(" ")[0]);
  return tools.find((tool) => spawnSync(tool, ["--version"]).status !== 0);
}

const COMPILE_ERROR = "it does not compile";

/** Builds the addon, with `force` even if it seems up to date. Returns the reason if that fails. */
export function compileAddon({ force = false } = {}) {
  if (process.platform !== "linux") return "it is written for Linux";
  const fabric = hasFabricHeaders();
  const stamp = currentStamp(fabric);
  const built = fs.existsSync(stampFile) ? JSON.parse(fs.readFileSync(stampFile, "utf8")) : {};
  const configured = !force && built.configuration === stamp.configuration;
  if (configured && built.content === stamp.content && fs.existsSync(target)) return undefined;

  const tool = missingTool();
  if (tool) return `${tool} was not found`;
  if (force) fs.rmSync("native/build", { recursive: true, force: true });
  const settings = [`--fabric=${Number(fabric)}`, `--werror=${Number(strict)}`];
  if (!configured && !nodeGyp(["configure", ...settings]))
    return "node-gyp could not configure it, for which it needs Python and Node's headers";
  if (!fabric) console.error("Building without RDMA: libfabric's headers were not found.");
  if (!nodeGyp(["build", "--jobs=max"])) return COMPILE_ERROR;
  // A running job may have the old file mapped, so rename over it instead of writing into it.
  fs.mkdirSync("dist", { recursive: true });
  fs.copyFileSync("native/build/Release/actor_mpi.node", `${target}.new`);
  fs.renameSync(`${target}.new`, target);
  fs.writeFileSync(stampFile, JSON.stringify(stamp));
  return undefined;
}

/**
 * Builds the addon, or says why the package goes without. A compile error stops a developer's
 * build. While `installing` it does not, since the cause is then the user's compiler.
 */
export function buildAddon({ installing }) {
  const reason = compileAddon();
  if (reason === undefined) return;
  if (strict || (reason === COMPILE_ERROR && !installing)) {
    throw new Error(`the addon is needed, but ${reason}`);
  }
  fs.rmSync(target, { force: true });
  console.error(`Building without the addon: ${reason}. Ranks will use SharedArrayBuffer.`);
}
