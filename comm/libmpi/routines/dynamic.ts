/** Spawning, ports and names. */
import { MpiError } from "../../../datatypes/errors.js";
import type { Comm } from "../../comm.js";
import { joinDescriptor } from "../../dynamic/join.js";
import { parentComm } from "../../dynamic/parent.js";
import {
  closePort,
  lookupName,
  openPort,
  publishName,
  unpublishName,
} from "../../dynamic/ports.js";
import type { SpawnCommand } from "../../dynamic/spawn.js";
import type { Info } from "../../info.js";
import type { Intercomm } from "../../intercomm.js";
import type { Intracomm } from "../../intracomm.js";
import { selfComm } from "../../runtime.js";
import { ERROR_NUMBERS, LONGEST } from "../constants.js";
import { addChild, comms, handleOfComm, optionalInfo } from "../handles.js";
import * as K from "../kinds.js";
import { type Arguments, routine } from "../routine.js";
import type { Text } from "../texts.js";
import { intra } from "./communicators.js";

const ERROR_CODES = { ...K.INTS_OUT, conversion: "ErrorCodes" };
const SPAWNED = {
  root: K.INT,
  comm: K.COMM,
  intercomm: K.COMM_OUT,
  array_of_errcodes: ERROR_CODES,
};
/** Only the root's is looked up. */
const ROOTS_INFO = K.handle("Info");
const NAMED = { service_name: K.STRING, info: K.HINTS };

const isRoot = (a: { comm: Comm; root: number }): boolean => a.comm.rank === a.root;

function commandOf(
  program: string,
  args: string[],
  count: number,
  info: Info | undefined,
): SpawnCommand {
  return {
    program,
    args,
    count,
    host: info?.get("host"),
    wdir: info?.get("wdir"),
    path: info?.get("path"),
  };
}

/** Runs a spawn. Only the root has `commands`, so after a failure only it knows how many codes to set. */
function spawn(
  a: Arguments<typeof SPAWNED>,
  commands: SpawnCommand[] | null,
  run: (comm: Intracomm) => Intercomm,
): void {
  const setCodes = (count: number, code: number): void => {
    if (a.array_of_errcodes.isNull) return;
    for (let index = 0; index < count; index++) a.array_of_errcodes.set(code, index);
  };
  try {
    const children = run(intra(a.comm));
    a.intercomm.set(addChild(children, a.comm));
    setCodes(children.remoteSize, 0);
  } catch (error) {
    if (error instanceof MpiError && error.code === "MPI_ERR_SPAWN") {
      const count = commands?.reduce((sum, command) => sum + command.count!, 0) ?? 0;
      setCodes(count, ERROR_NUMBERS.get(error.code)!);
    }
    throw error;
  }
}

function givePort(port: string, target: Text): void {
  if (port.length >= LONGEST.PORT_NAME)
    throw new MpiError(
      "MPI_ERR_PORT",
      `the port's name has ${port.length} characters, which is too many for C: name one subnet in the hint "network"`,
    );
  target.set(port, LONGEST.PORT_NAME);
}

export const DYNAMIC = [
  routine(
    "Comm_spawn",
    {
      command: K.STRING,
      argv: K.text("char *$[]", "CHARACTER(*) $(*)", "Words"),
      maxprocs: K.INT,
      info: ROOTS_INFO,
      ...SPAWNED,
    },
    (a) => {
      const given = isRoot(a)
        ? commandOf(a.command.get(), a.argv.words(), a.maxprocs, optionalInfo(a.info))
        : null;
      spawn(a, given && [given], (comm) =>
        comm.spawn(given?.program ?? null, { ...given, root: a.root }),
      );
    },
  ),
  routine(
    "Comm_spawn_multiple",
    {
      count: K.INT,
      array_of_commands: K.text("char *$[]", "CHARACTER(*) $(*)"),
      array_of_argv: K.text("char **$[]", "CHARACTER(*) $(count,*)", "Words"),
      array_of_maxprocs: K.INTS,
      array_of_info: K.handles("Info"),
      ...SPAWNED,
    },
    (a) => {
      const commands = isRoot(a)
        ? a.array_of_maxprocs
            .read(a.count)
            .map((count, index) =>
              commandOf(
                a.array_of_commands.element(index),
                a.array_of_argv.wordsOf(index, a.count),
                count,
                optionalInfo(a.array_of_info.get(index)),
              ),
            )
        : null;
      spawn(a, commands, (comm) => comm.spawnMultiple(commands, { root: a.root }));
    },
  ),
  routine("Comm_get_parent", { parent: K.COMM_OUT }, (a) => {
    const parent = parentComm();
    a.parent.set(parent ? handleOfComm(parent) : comms.nullHandle);
  }),

  routine("Open_port", { info: K.HINTS, port_name: K.STRING_OUT }, (a) => {
    const network = a.info?.get("network");
    givePort(
      openPort({ network: network === "true" || (network !== "false" && network) }),
      a.port_name,
    );
  }),
  routine("Close_port", { port_name: K.STRING }, (a) => closePort(a.port_name.get())),
  ...(["accept", "connect"] as const).map((method) =>
    routine(
      `Comm_${method}`,
      { port_name: K.STRING, info: ROOTS_INFO, root: K.INT, comm: K.COMM, newcomm: K.COMM_OUT },
      (a) => {
        const seconds = isRoot(a) ? optionalInfo(a.info)?.get("timeout") : undefined;
        const made = intra(a.comm)[method](isRoot(a) ? a.port_name.get() : null, {
          root: a.root,
          timeout: seconds === undefined ? undefined : 1000 * Number(seconds),
        });
        a.newcomm.set(addChild(made, a.comm));
      },
    ),
  ),
  routine("Comm_join", { fd: K.INT, intercomm: K.COMM_OUT }, (a) =>
    a.intercomm.set(addChild(joinDescriptor(a.fd), selfComm())),
  ),
  routine("Publish_name", { ...NAMED, port_name: K.STRING }, (a) =>
    publishName(a.service_name.get(), a.port_name.get()),
  ),
  routine("Unpublish_name", { ...NAMED, port_name: K.STRING }, (a) =>
    unpublishName(a.service_name.get()),
  ),
  routine("Lookup_name", { ...NAMED, port_name: K.STRING_OUT }, (a) =>
    givePort(lookupName(a.service_name.get()), a.port_name),
  ),
];
