// Builds the addon for this machine, in a clone or in an installed package. If that fails, the
// addon that is already there stays.
import { join } from "node:path";
import { compileAddon } from "./addon.js";

process.chdir(join(import.meta.dirname, "../.."));
const reason = compileAddon({ force: true });
if (reason === undefined) {
  console.log(`Built the addon in ${join(process.cwd(), "dist")}.`);
} else {
  console.error(`The addon was not built: ${reason}.`);
  process.exitCode = 1;
}
