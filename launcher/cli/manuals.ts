/** The manual of each command, from which its `-help` text and man page are made. */
import { MPICLEAN_OPTIONS, MPIJOB_OPTIONS } from "./job-options.js";
import type { Manual } from "./manual.js";
import { OPTIONS } from "./options.js";
import { MPIEXEC_OPTIONS } from "./parse-mpiexec.js";
import { VARIABLES } from "./variables.js";

const FORMS = [
  "[options] program [arguments] [: options program [arguments]]...",
  "[options] -f appfile [-- arguments]",
];

/** The manual of mpirun, which is also installed as `actor-mpi`. */
export const MPIRUN: Manual = {
  name: "mpirun",
  purpose: "run a program as an MPI job",
  forms: [...FORMS, "[options] -srun [srun options] program [arguments]"],
  paragraphs: [
    "Runs a TypeScript or JavaScript program, or an executable such as mpicc makes, as the ranks of an MPI job. Everything after the program is passed to it, up to a lone colon that is followed by an option.",
    "Each line of an appfile is an entry: [-h host] [-l user] [-e var[=value]]... [-sp paths] [-np count] program [arguments]. Ranks are numbered through the entries in order. A line that starts with # is a comment, and one that ends in a backslash goes on in the next. Quotes work as in a shell.",
    "Each line of a hostfile is host, host:count or host slots=count, with max_slots=count or user=name if wanted.",
    "The exit code is 0 if every rank ends well, 2 for a bad command line, 124 after -timeout, and otherwise that of the first rank to fail.",
  ],
  options: OPTIONS,
  variables: VARIABLES,
};

/** The manual of mpirun.all, which is mpirun for hosts that do not have the package. */
export const MPIRUN_ALL: Manual = {
  name: "mpirun.all",
  purpose: "run an MPI job on hosts that have only Node",
  forms: FORMS,
  paragraphs: [
    "Like mpirun, but sends the runtime and the program, with its packages, to each remote host through the remote shell. They stay in a private temporary folder while the job runs.",
    "Programs are looked for on this machine. The hosts need its system and processor type. Files that a program opens, and native packages, are not sent. The variables are those of mpirun.",
  ],
  options: OPTIONS.filter(({ names }) => !names.includes("-srun")),
};

/** The manual of mpiexec, the MPI standard's form of mpirun. */
export const MPIEXEC: Manual = {
  name: "mpiexec",
  purpose: "start an MPI job in the way that the MPI standard defines",
  forms: ["[options] program [arguments] [: [options] program [arguments]]...", "-configfile file"],
  paragraphs: [
    "Runs programs as the ranks of one MPI job. -n, -host, -wdir, -path and -e apply to their own entry, and the other options to the whole job.",
    "A config file has one entry on each line, with the comments, continuations and quotes of an appfile. The variables are those of mpirun.",
  ],
  options: MPIEXEC_OPTIONS,
};

/** The manual of mpijob, which lists jobs. */
export const MPIJOB: Manual = {
  name: "mpijob",
  purpose: "list running MPI jobs",
  forms: ["[-a] [-u] [-j id...]"],
  paragraphs: [
    "Lists the jobs that you started on this machine: id, user, number of ranks and programs. With -j it lists each rank's host, process id and program, with an x if the process is live.",
  ],
  options: MPIJOB_OPTIONS,
};

/** The manual of mpiclean, which ends jobs. */
export const MPICLEAN: Manual = {
  name: "mpiclean",
  purpose: "end MPI jobs",
  forms: ["[-v] -j id...", "[-v] -m"],
  paragraphs: [
    "Ends jobs that you started on this machine. mpirun gets SIGTERM, and whatever is left after three seconds gets SIGKILL.",
    "A process is known by its id and its start time, so a later process with the same id is left alone. Processes on other hosts end when their link to mpirun closes.",
  ],
  options: MPICLEAN_OPTIONS,
};

/** All manuals. The build makes a man page from each. */
export const MANUALS = [MPIRUN, MPIRUN_ALL, MPIEXEC, MPIJOB, MPICLEAN];
