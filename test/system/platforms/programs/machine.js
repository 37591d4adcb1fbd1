// Prints what this process really runs on, and what the addon can do there.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";

const { platform, arch, version } = process;
const facts = { platform, arch, version };
if (platform === "linux") {
  const addon = { exports: {} };
  process.dlopen(addon, resolve(`node_modules/actor-mpi/dist/addon-linux-${arch}.node`));
  const maps = readFileSync("/proc/self/maps", "utf8");
  Object.assign(facts, {
    glibc: /\/libc-([\d.]+)\.so/.exec(maps)?.[1],
    libstdcxx: /\/libstdc\+\+\.so\.([\d.]+)/.exec(maps)?.[1],
    lends: addon.exports.lend(new Uint8Array(4096), 0, 4096) !== 0,
    rdma: "createFabricRelay" in addon.exports,
  });
  // An exception is unwound by the addon's own C++ library.
  try {
    addon.exports.copy(new Uint8Array(1), 0, new Uint8Array(1), 0, 2);
  } catch (error) {
    facts.throws = error.name;
  }
}
console.log(JSON.stringify(facts));
