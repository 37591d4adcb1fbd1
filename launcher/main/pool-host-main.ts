/**
 * The entry point of a pool's host process. An agent starts it as it does host-main.ts. It serves
 * the calls of a `RemoteHost`, and ends when that connection does.
 */
import { Socket } from "node:net";
import { createMemoryFile } from "../../actors/transport/memory-files.js";
import { addon } from "../../native/addon.js";
import { loadedMpiLibraries } from "../../native/c-library-support.js";
import { Channel } from "../control/channel.js";
import { ranksOf } from "../control/protocol.js";
import { streamWire } from "../control/stream-wire.js";
import { exitAtOnce } from "../job/exit.js";
import { canMap, identify, type Identity } from "../job/identity.js";
import { ringShapeOf } from "../job/ring-shape.js";
import { ConnectionManager } from "../network/connection-manager.js";
import { makeSecret } from "../network/handshake.js";
import { PoolHost } from "../pool/pool-host.js";
import { type HostEvents, Loss, type PoolSetup, ReportKind } from "../pool/protocol.js";
import { PieceWire } from "../pool/remote-protocol.js";
import type { HostBlock, HostOptions, HostProcessCalls, Piece } from "../pool/remote-protocol.js";
import { type CarriedError, packError } from "../rank/carried-error.js";
import { Output } from "../stdio/output.js";

const PROBE_BYTES = 4096;

let host: PoolHost;

/**
 * Calls `send` with an error. A thread can clone some values that cannot leave the process, so if
 * the error holds one, it is sent without its further properties.
 */
function sendError(error: CarriedError, send: (error: CarriedError) => void): void {
  try {
    send(error);
  } catch (problem) {
    const isText = ([, part]: [string, CarriedError, boolean]): boolean =>
      "value" in part && typeof part.value === "string";
    send(
      "value" in error
        ? packError(problem)
        : { ...error, properties: error.properties.filter(isText) },
    );
  }
}

const events: HostEvents = {
  report(rank, report) {
    if (report[0] === ReportKind.Threw || report[0] === ReportKind.ThrewCleanly) {
      const [kind] = report;
      return sendError(report[1], (error) => pool.tell("report", rank, [kind, error]));
    }
    try {
      pool.tell("report", rank, report);
    } catch (error) {
      const unclonable = new DOMException((error as Error).message, "DataCloneError");
      pool.tell("report", rank, [ReportKind.Threw, packError(unclonable)]);
    }
  },
  died(ranks, cause, loss) {
    // Native libraries keep the dead rank's handles, so its successor needs a new process.
    const needsProcess = host.ranks.length === 1 && loadedMpiLibraries().length > 0;
    sendError(cause, (error) =>
      pool.tell("died", ranks, error, needsProcess ? Loss.Process : loss),
    );
  },
  worldFailed: (world, place, cause) => pool.tell("worldFailed", world, place, cause),
};

function prepare(block: HostBlock, setup: PoolSetup, options: HostOptions): Identity {
  const { network, memory, linkSeconds } = options;
  host = new PoolHost(
    ranksOf(block),
    { ...setup, output: Output.create(), env: undefined },
    events,
    {
      memoryFor: (size) => ({
        doubleCopy: memory.doubleCopy,
        ringShape: ringShapeOf(memory, size),
      }),
      connect: (plan) =>
        ConnectionManager.open({ ...plan, options: network, linkSeconds, host: block.host }),
    },
  );
  const { mapping, address } = createMemoryFile(PROBE_BYTES);
  addon!.releaseMapping(mapping);
  return identify(address);
}

addon?.leadProcessGroup();
addon?.allowReadsBy(Number(process.argv[2]));
const socket = new Socket({ fd: 3 });
const agent = streamWire(socket, socket);
const wire = new PieceWire((piece) => agent.send(piece));
const pool: Channel<HostProcessCalls, HostEvents> = new Channel<HostProcessCalls, HostEvents>(
  wire,
  {
    prepare,
    canMap,
    makeSecret,
    setCrowding: (crowding) => host.setCrowding(crowding),
    startRank: (rank, world) => host.startRank(rank, world),
    terminate: (rank) => host.terminate(rank),
    openWorld: (plan) => host.openWorld(plan),
    connectWorld: (world, all) => host.connectWorld(world, all),
    closeWorld: (world) => host.closeWorld(world),
    begin: (command) => host.begin(command, undefined),
    post: (rank, command) => host.post(rank, command),
    snapshot: (world, withCellCounts) => host.snapshot(world, withCellCounts),
    async close() {
      await host?.close();
      // The answer is sent first.
      setImmediate(() => agent.close());
    },
  },
);
agent.onMessage = (piece) => wire.receivePiece(piece as Piece);
agent.onClose = () => socket.end(() => exitAtOnce(0));
socket.on("close", () => exitAtOnce(0));
