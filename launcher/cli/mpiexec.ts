#!/usr/bin/env node
import { runCommand } from "./command.js";
import { launch } from "./launch.js";
import { MPIEXEC } from "./manuals.js";
import { parseMpiexec } from "./parse-mpiexec.js";

runCommand(MPIEXEC, async (args) => launch(parseMpiexec(args)));
