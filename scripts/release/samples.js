// Sample command lines for every option and variable, which freeze.js saves with a release.
// Add each new option that takes a value, each new variable, and each new keyword to these tables.

/** The files that the samples name. */
export const SAMPLE_FILES = {
  appfile: "# A comment\n-h one -l me -e A=1 -sp /bin -np 2 app.js 'a b'\n-np 1 \\\n  app.js\n",
  configfile: "# A comment\n-n 2 -host one -wdir . -path /bin -e A=1 app.js\n-n 1 app.js\n",
  plain: "-np 2 -x A=1 app.js\n",
  hostfile: "one\ntwo:2\nthree slots=2\n",
  "tool.js": "export {};\n",
};

const words = (text) => text.split(" ");
const SPECS = words("job off job:l job:nc job:off job:l:nc:off");
const INTERCONNECTS = words("tcp ofi vapi udapl itapi elan gm hmp");

/** The arguments and suffixes to try. Each key lists the options that take them, in any command. */
const OPTION_VALUES = {
  "-np -n --np -universe_size -soft": ["1", "64"],
  "-h -host": words("one me@one 192.0.2.1 [::1]"),
  "-l": ["me"],
  "-e": ["A", "A=1", "A=1 B=2", "A=$HOME:%A"],
  "-sp -path": ["/bin:/usr/bin"],
  "-wdir": ["."],
  "-arch -file": ["any"],
  "-f": ["appfile"],
  "-configfile": ["configfile"],
  "-hostfile --hostfile": ["hostfile"],
  "-timeout --timeout": words("0.5 60 2000000"),
  "-stdio": words("i i0 bline bline80 b b4096 bnone bnone80 p r r3 bline,p,i0 blinepi0"),
  "-subnet": words("one 192.0.2.1 192.0.2.0/24"),
  "-intra": ["shm", "nic"],
  "-ofi -OFI": words("verbs tcp verbs:dd verbs:ndd"),
  "-vapi -VAPI -udapl -UDAPL -itapi -ITAPI -elan -ELAN -gm -GM -hmp -HMP": ["dd", "ndd"],
  "-i -t": SPECS,
  "-tool": ["tool.js"],
  "-inspect-port --inspect-port": words("0 9229 65535"),
  "-inspect-ranks": ["0", "0,0-0"],
  "-j": ["1234", "1234 5678"],
  "-c --n -ppn -N --npernode -usize --cpus-per-proc --cpus-per-rank": ["1", "64"],
  "-H -hosts -hostlist": words("one one:2,two"),
  "-machinefile --default-hostfile": ["hostfile"],
  "-wd --path --prefix -launcher-exec -bootstrap-exec --tune -am": ["/folder"],
  "-x --set-env": words("A A=1 A*"),
  "-env -genv": ["A 1", "A=1"],
  "-envlist -genvlist": ["A,B"],
  "--map-by": words("slot core node ppr:2:node socket:PE=2 node:OVERSUBSCRIBE"),
  "--rank-by": words("slot node"),
  "--bind-to": words("core hwthread socket none"),
  "--mca --gmca --prtemca --pmixmca --gpmixmca": ["btl self,tcp", "pml ob1"],
  "-launcher -bootstrap": words("ssh rsh fork"),
  "--output": ["tag"],
  "--stdin": words("0 all"),
  "-iface": ["192.0.2.0/24"],
  "--display -membind -rmk -demux -topolib": ["any"],
  "--app": ["plain"],
};

/** The values to try, in the same form. A variable that has no effect needs no row. */
const VARIABLE_VALUES = {
  "MPIRUN_OPTIONS MPIRUN_SYSTEM_OPTIONS": ["-v -e A=1"],
  MPI_FLAGS: words("y y0 y10000 z egdb f o s s1 sa1 sp1 i +E2 C E Eon Eoff D T j l y5,z"),
  MPI_MT_FLAGS: words("ct single fun serial mult ct,fun"),
  MPI_DLIB_FLAGS: words("ns h strict nmsg nwarn dump:job dumpf:job x1 x999999 ns,h"),
  MPI_DEADLOCK: words("off 0 0.25 86400"),
  "MPI_NOBACKTRACE MPI_NATIVE MPI_PMI MPI_2BCOPY MPI_USESRUN MPI_USESRUN_VERBOSE": ["0", "1"],
  "MPI_WORKDIR MPI_ROOT MPI_NAME_FOLDER": ["/folder"],
  MPI_REMSH: ["ssh", "ssh -x"],
  MPI_PMIX_LIBRARY: ["/folder/libpmix.so.2"],
  "MPI_LINK_TIMEOUT MPI_SIGTERM_TIMEOUT MPI_TCP_CORECVLIMIT": ["0", "60"],
  "MPI_GLOBMEMSIZE MPI_SOCKBUFSIZE MPI_PHYSICAL_MEMORY": ["1048576"],
  MPI_SHMEMCNTL: ["8,65536,0"],
  MPI_HMP: words("on ON off OFF"),
  MPI_IC_ORDER: [INTERCONNECTS.join(":"), INTERCONNECTS.join(":").toUpperCase(), "ofi:verbs:ndd"],
  MPI_LOCALIP: ["192.0.2.1", "::1"],
  MPI_COMMD: ["64,64"],
  "MPI_SRUNOPTIONS MPI_SRUNOPTION MPI_SPAWN_SRUNOPTIONS": ["-N 2 --label"],
  MPI_USESRUN_IGNORE_ARGS: ["-stdio=bnone"],
  MPI_INSTR: SPECS,
  LSB_MCPU_HOSTS: ["one 4 two 4"],
  MPI_PIN_PERCENTAGE: ["1", "100"],
  MPI_ICLIB_OFI: ["libfabric.so.1"],
};

/** Forms of command line that no single option or variable shows. */
const OTHER_SAMPLES = [
  "mpirun -- app.js -np",
  "mpirun -jv app.js",
  "mpirun -f appfile -- argument",
  "mpirun -srun -n 4 -N2 --label --partition=all app.js",
  "MPI_USESRUN=1 mpirun -np 4 -N 2 app.js",
  "mpirun -np 2 app.js : -np 1 app.js",
  "mpiexec -n 2 app.js : -n 1 app.js",
  "mpiclean 1234 5678",
];

function valuesOf(table, name) {
  const key = Object.keys(table).find((names) => words(names).includes(name));
  if (key === undefined) throw new Error(`scripts/release/samples.js has no values for ${name}`);
  return table[key];
}

/** The ways to write one option: `-name`, `-name value`, `-name=value` and `-name:suffix`. */
function spellingsOf(name, { argument, suffix }) {
  const joined = (joint) => valuesOf(OPTION_VALUES, name).map((value) => name + joint + value);
  if (argument) return [...joined(" "), ...joined("=")];
  return suffix ? [name, ...joined(":")] : [name];
}

/** Returns the samples for the options and variables that `describeCommands` found. */
export function samplesOf({ options, variables }) {
  const optionSamples = Object.entries(options).flatMap(([command, table]) =>
    Object.entries(table).flatMap(([name, option]) => {
      if (option.status === "refused") return [];
      if (command === "mpiexec" && name === "-f") return ["mpiexec -f hostfile app.js"];
      if (name === "--nolocal") return [`${command} --nolocal -H one app.js`];
      const takesProgram =
        !/^mpi(job|clean)$/.test(command) && !/^-(f|configfile|-app)$/.test(name);
      const end = takesProgram ? " app.js" : "";
      return spellingsOf(name, option).map((spelling) => `${command} ${spelling}${end}`);
    }),
  );
  const variableSamples = Object.entries(variables).flatMap(([name, { status }]) => {
    const values = status === "works" ? valuesOf(VARIABLE_VALUES, name) : ["1"];
    return values.map((value) => `${name}=${value} mpirun app.js`);
  });
  return [...optionSamples, ...variableSamples, ...OTHER_SAMPLES];
}
