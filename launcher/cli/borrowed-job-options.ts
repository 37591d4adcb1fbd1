/**
 * The options of Open MPI and MPICH that apply to a whole job. One whose name HP-MPI has too, such
 * as `-h` or `-l`, keeps HP-MPI's meaning and is not here.
 */
import { networkInterfaces } from "node:os";
import { quote } from "../../datatypes/errors.js";
import { variableOptions } from "./borrowed-entry-options.js";
import { readRanks } from "./entry-options.js";
import { addInterconnects } from "./interconnects.js";
import { MAPPING_OPTIONS } from "./mapping-options.js";
import { borrowed, noEffect, type Option, type OptionUse, refused } from "./option.js";
import type { Choices } from "./options.js";
import { UsageError, wholeNumber } from "./usage-error.js";
import { showWords } from "./words.js";

const OUTPUT_TO_FILES = "use --tag-output, and redirect mpirun's output";

function switches(
  names: string[],
  summary: string,
  apply: (choices: Choices) => unknown,
): Option<Choices> {
  return { names, summary, apply };
}

/** Sets `-subnet` from an interface of this machine, or from an address with its bits. */
function useInterface({ job }: Choices, option: string, value: string): void {
  const addresses = networkInterfaces()[value] ?? [];
  const own = (addresses.find(({ family }) => family === "IPv4") ?? addresses[0])?.cidr;
  job.network.subnet = own ?? /^[\d.]+\/\d{1,2}$/.exec(value)?.[0];
  if (job.network.subnet === undefined) {
    throw new UsageError(`${option} names no interface here: ${quote(value)}; use -subnet address`);
  }
}

function setParameter(choices: Choices, { name, value: key, second = "" }: OptionUse): void {
  const items = second.split(",");
  if (/^(?:plm_(?:rsh|ssh)|orte_rsh)_agent$/.test(key)) {
    choices.variables.MPI_REMSH = second.split(" : ")[0];
  } else if (key === "btl_tcp_if_include") {
    useInterface(choices, key, items.find((item) => item in networkInterfaces()) ?? items[0]);
  } else if (key === "btl" && items.includes("tcp") && !second.startsWith("^")) {
    addInterconnects(choices.job.network, "tcp:");
  } else choices.notes.push(`${name} ${key} has no effect: it is a parameter of Open MPI`);
}

function setLauncher({ variables }: Choices, { name, value }: OptionUse): void {
  if (value === "ssh" || value === "rsh") variables.MPI_REMSH ||= value;
  else if (value !== "fork") {
    throw new UsageError(`${name} ${value} is refused: use -srun for Slurm, or set MPI_REMSH`);
  }
}

function setInput({ job }: Choices, { name, value }: OptionUse): void {
  if (value === "none") throw new UsageError(`${name} none is refused: redirect from /dev/null`);
  job.input = value === "all" ? value : wholeNumber(name, value, 0, 2 ** 31);
}

function setOutput({ job }: Choices, { name, value }: OptionUse): void {
  if (!/^tag(?:-detailed|-fullname)?$/i.test(value)) {
    throw new UsageError(`${name} ${value} is refused: ${OUTPUT_TO_FILES}`);
  }
  job.output.prefix = true;
}

function setUniverse({ job }: Choices, { name, value }: OptionUse): void {
  job.universeSize = /^(?:system|infinite)$/i.test(value) ? undefined : readRanks(name, value);
}

/** Rows of the table of options. */
export const BORROWED_JOB_OPTIONS = borrowed<Choices>([
  ...MAPPING_OPTIONS,
  ...variableOptions<Choices>("-genv", "every entry", (choices) => choices.sharedEnvironment),
  switches(["--tag-output", "-prepend-rank"], "The same as -stdio=p.", ({ job }) => {
    job.output.prefix = true;
  }),
  { names: ["--output"], argument: "tag", summary: "The same as -stdio=p.", apply: setOutput },
  { names: ["--stdin"], argument: "rank|all", summary: "The same as -stdio=i#.", apply: setInput },
  { names: ["-usize"], argument: "count", summary: "Like -universe_size.", apply: setUniverse },
  {
    names: ["-iface"],
    argument: "name",
    summary: "Like -subnet, with the network of this interface of mpirun's machine.",
    apply: (choices, { name, value }) => useInterface(choices, name, value),
  },
  {
    names: ["--mca", "--gmca", "--prtemca", "--pmixmca", "--gpmixmca"],
    argument: "key value",
    summary:
      "btl with tcp is -tcp, btl_tcp_if_include is -iface, and plm_rsh_agent is MPI_REMSH. Others have no effect.",
    takesSecond: () => true,
    apply: setParameter,
  },
  {
    names: ["-launcher", "-bootstrap"],
    argument: "ssh|rsh|fork",
    summary: "The remote shell, unless MPI_REMSH is set.",
    apply: setLauncher,
  },
  {
    names: ["-launcher-exec", "-bootstrap-exec"],
    argument: "command",
    summary: "The remote shell, in place of MPI_REMSH.",
    apply: ({ variables }, { value }) => (variables.MPI_REMSH = showWords([value])),
  },
  switches(["-disable-auto-cleanup", "--enable-recovery"], "The same as -ha.", ({ job }) => {
    job.survives = true;
  }),
  switches(["--display-map", "--display-allocation"], "Print what -p does, and run.", (choices) => {
    choices.showsMap = true;
  }),
  {
    names: ["--display"],
    argument: "what",
    summary: "The same as --display-map.",
    apply: (choices) => (choices.showsMap = true),
  },
  switches(["--do-not-launch"], "The same as -p.", (choices) => (choices.dryRun ??= "pretend")),
  switches(["--verbose"], "The same as -v.", ({ job }) => (job.verbose = true)),
  switches(["-V", "-info"], "The same as -version.", (choices) =>
    Object.assign(choices, { show: "version", ended: true }),
  ),

  noEffect(["--allow-run-as-root"], "root may always run a job"),
  noEffect(["-q", "--quiet"], "mpirun prints only errors by default"),
  noEffect(["--report-bindings"], "bindings are not reported"),
  noEffect(["--prefix"], "the package's folder on other hosts comes from MPI_ROOT", "folder"),
  noEffect(["--noprefix"], "the package's folder on other hosts comes from MPI_ROOT"),
  noEffect(["-enable-x", "-disable-x"], "the remote shell's options come from MPI_REMSH"),
  noEffect(["-print-all-exitcodes"], "the first rank to fail is always reported"),
  noEffect(["--get-stack-traces", "--report-state-on-timeout"], "mpijob -j shows a running job"),
  noEffect(["-rmk", "-demux", "-topolib"], "it chooses a part of MPICH", "name"),
  noEffect(["--tune", "-am"], "it names a file of Open MPI's parameters", "file"),

  refused(["--output-filename", "--output-directory"], OUTPUT_TO_FILES),
  refused(["-outfile-pattern", "-errfile-pattern"], OUTPUT_TO_FILES),
  refused(["-prepend-pattern", "--xml", "--xterm"], "use --tag-output to tell the ranks apart"),
  refused(["--timestamp-output"], "pipe mpirun's output through a command such as ts"),
  refused(["--merge-stderr-to-stdout"], "redirect with 2>&1"),
  refused(["-s", "--preload-binary", "--preload-files"], "use mpirun.all, which sends the program"),
  refused(["--debug", "--debugger"], "use -inspect or MPI_FLAGS=egdb"),
  refused(["--with-ft"], "use -ha"),
  refused(["--ompi-server", "-nameserver"], "set MPI_NAME_FOLDER to share published names"),
  refused(["-localhost"], "set MPI_LOCALIP to this machine's address"),
]);
