/**
 * The entry point of a host process. An agent starts it as `node host.cjs ANCESTOR PROGRAM
 * ARGS...`, with the control connection on descriptor 3. ANCESTOR is a process id: the descendants
 * of that process may read this one's memory, which single-copy transfers need.
 */
import { Socket } from "node:net";
import { addon } from "../../native/addon.js";
import { streamWire } from "../control/stream-wire.js";
import { Host } from "../host/host.js";
import { HostController } from "../host/host-controller.js";
import { exitHost } from "../job/exit.js";
import { Output } from "../stdio/output.js";

const [ancestor, program, ...args] = process.argv.slice(2);
const socket = new Socket({ fd: 3 });
addon?.leadProcessGroup();
addon?.allowReadsBy(Number(ancestor));
const controller = new HostController(
  streamWire(socket, socket),
  new Host(program, args, Output.create()),
);
void controller.takeOwnSignals().done.then(({ exitCode = 0, stuck }) => exitHost(exitCode, stuck));
