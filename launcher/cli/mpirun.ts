#!/usr/bin/env node
import { runCommand } from "./command.js";
import { launch } from "./launch.js";
import { MPIRUN } from "./manuals.js";
import { parseCommandLine } from "./parse.js";

runCommand(MPIRUN, async (args) => launch(parseCommandLine(args)));
