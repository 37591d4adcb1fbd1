#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { distFile } from "../../native/package-root.js";
import { runJob } from "../run-job.js";
import { helpText, UsageError } from "./options.js";
import { parseCommandLine } from "./parse.js";

function versionText(): string {
  const { name, version } = JSON.parse(readFileSync(distFile("../package.json"), "utf8"));
  return `${name} ${version}`;
}

async function main(): Promise<void> {
  const command = parseCommandLine(process.argv.slice(2));
  if (command === "help") console.log(helpText());
  else if (command === "version") console.log(versionText());
  else await runJob(command);
}

main().catch((error) => {
  if (!(error instanceof UsageError)) throw error;
  console.error(`mpirun: ${error.message}. See mpirun -help.`);
  process.exitCode = 2;
});
