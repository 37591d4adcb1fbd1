/** The options of Open MPI and MPICH that say where ranks run. */
import { quote } from "../../datatypes/errors.js";
import { readRanks } from "./entry-options.js";
import { addHostList } from "./hostfile.js";
import { noEffect, type Option, type OptionUse, refused } from "./option.js";
import type { Choices } from "./options.js";
import type { Mapping } from "./placement.js";
import { UsageError } from "./usage-error.js";

/** The parts of a machine. Mapping or ranking by any of them fills one host before the next. */
const PART = /^(?:slot|hwthread|core|l[1-5][diu]?cache|socket|package|numa|board|machine)$/;
const ONE_PROCESSOR = /^(?:core|hwthread|rr)(?::(?:1|overload(?:-allowed)?|if-supported))*$/;
const CHOSEN_PROCESSORS = "run mpirun under taskset, with -cpu_bind to bind each rank";

function maps(choices: Choices, option: string, changes: Mapping): void {
  Object.assign(choices.mapping, changes, { option });
}

function mapsAs(names: string[], summary: string, changes: Mapping): Option<Choices> {
  return { names, summary, apply: (choices, { name }) => maps(choices, name, changes) };
}

function applyModifier(choices: Choices, name: string, modifier: string): void {
  if (modifier === "nooversubscribe") maps(choices, name, { isStrict: true });
  else if (modifier === "nolocal") maps(choices, name, { skipsLocal: true });
  else if (modifier === "span") maps(choices, name, { isBalanced: true, numbering: "consecutive" });
  else if (/^(?:oversubscribe|pe=\d+|hwtcpus|corecpus|(?:no)?inherit|\d+)?$/.test(modifier)) {
    if (modifier) choices.notes.push(`${modifier} in ${name} has no effect`);
  } else throw new UsageError(`${name} cannot take ${quote(modifier)}`);
}

function mapBy(choices: Choices, { name, value }: OptionUse): void {
  const [policy, ...modifiers] = value.toLowerCase().split(/[:,]/);
  if (policy === "ppr") {
    const [count = "", part] = modifiers.splice(0, 2);
    if (part !== "node") {
      throw new UsageError(`${name} ${value} is refused: count ranks by host, with ppr:count:node`);
    }
    maps(choices, name, { perHost: readRanks(`${name} ppr`, count) });
  } else if (policy === "node") maps(choices, name, { isBalanced: true });
  else if (policy === "seq" || policy === "rankfile") {
    throw new UsageError(
      `${name} ${policy} is refused: use -hostfile, with one line for each rank`,
    );
  } else if (policy.startsWith("pe-list")) {
    throw new UsageError(`${name} ${value} is refused: ${CHOSEN_PROCESSORS}`);
  } else if (policy !== "" && !PART.test(policy)) {
    throw new UsageError(`${name} needs slot, core, node or ppr:count:node, not ${quote(value)}`);
  } else if (policy !== "" && policy !== "slot") {
    choices.notes.push(`${name} ${policy} fills the hosts in order, whatever parts they have`);
  }
  for (const modifier of modifiers) applyModifier(choices, name, modifier);
}

function rankBy(choices: Choices, { name, value }: OptionUse): void {
  const [policy] = value.toLowerCase().split(":");
  if (policy === "node") maps(choices, name, { numbering: "in turn" });
  else if (PART.test(policy) || policy === "fill") choices.mapping.numbering = "consecutive";
  else throw new UsageError(`${name} needs slot or node, not ${quote(value)}`);
}

function bindTo({ job, notes }: Choices, { name, value }: OptionUse): void {
  const target = value.toLowerCase();
  const [part] = target.split(":");
  job.bindToCores = ONE_PROCESSOR.test(target);
  if (job.bindToCores || part === "none") return;
  if (!PART.test(part)) {
    throw new UsageError(`${name} needs core or none, not ${quote(value)}; ${CHOSEN_PROCESSORS}`);
  }
  notes.push(`${name} ${value} has no effect: a rank is bound to one core or not at all`);
}

/** Rows of the table of options. */
export const MAPPING_OPTIONS: Option<Choices>[] = [
  {
    names: ["-machinefile"],
    argument: "file",
    summary: "The same as -hostfile.",
    apply: (choices, { value }) => (choices.hostfile = value),
  },
  {
    names: ["--default-hostfile"],
    argument: "file",
    summary: "The hostfile, if no other is given.",
    apply: (choices, { value }) => (choices.hostfile ??= value),
  },
  {
    names: ["-hosts", "-hostlist"],
    argument: "host[:count],...",
    summary: "Like -hostfile, with the hosts in a list.",
    apply: (choices, { value }) => (choices.sharedHosts = addHostList(choices.sharedHosts, value)),
  },
  {
    names: ["-ppn", "-N", "--npernode"],
    argument: "count",
    summary: "Give each host this many slots.",
    apply: (choices, { name, value }) => maps(choices, name, { perHost: readRanks(name, value) }),
  },
  mapsAs(["--pernode"], "The same as -ppn 1.", { perHost: 1 }),
  {
    names: ["--map-by"],
    argument: "policy",
    summary:
      "slot, core and the like fill the hosts in order. node gives them one rank each in turn. ppr:count:node is -ppn.",
    apply: mapBy,
  },
  mapsAs(["--bynode"], "The same as --map-by node.", { isBalanced: true }),
  {
    names: ["--rank-by"],
    argument: "slot|node",
    summary: "Number the ranks host by host, or through the hosts in turn.",
    apply: rankBy,
  },
  mapsAs(["--nooversubscribe"], "Refuse more ranks than slots.", { isStrict: true }),
  mapsAs(["--nolocal"], "Leave this machine out of the hosts.", { skipsLocal: true }),
  {
    names: ["--bind-to"],
    argument: "core|none",
    summary: "core and hwthread are -cpu_bind. With any larger part, ranks are not bound.",
    apply: bindTo,
  },
  {
    names: ["--bind-to-core"],
    summary: "The same as -cpu_bind.",
    apply: ({ job }) => (job.bindToCores = true),
  },
  noEffect(["--oversubscribe"], "a host may always have more ranks than slots"),
  noEffect(["--byslot", "--bycore"], "hosts are filled in order by default"),
  noEffect(["--use-hwthread-cpus"], "slots are not counted from processors"),
  noEffect(["--bind-to-socket", "--bind-to-none"], "a rank is bound only with -cpu_bind"),
  noEffect(
    ["--cpus-per-proc", "--cpus-per-rank"],
    "a rank's further threads are not bound",
    "count",
  ),
  noEffect(["-membind"], "the system places memory", "policy"),
  refused(["--npersocket", "--ppr"], "ranks are counted by host; use -ppn"),
  refused(["--rankfile", "-rf"], "use -hostfile, with one line for each rank"),
  refused(["--cpu-set", "--cpu-list"], CHOSEN_PROCESSORS),
  refused(["--add-host", "--add-hostfile"], "name all hosts with -hosts or -hostfile"),
];
