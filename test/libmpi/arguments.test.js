// Calls every routine that cannot block with seeded random arguments. `SEED` chooses others.
import { ENTRIES } from "#source/comm/libmpi/table.js";
import { compile, runCommand, withC } from "../support/c-programs.js";

/** In the order of random-arguments.c. */
const HANDLES = "Comm Datatype Group Op Info Errhandler Request Message Session".split(" ");

/** These may wait for ever or for other processes, end the job, or report errors in another way. */
const LEFT_OUT = new RegExp(
  `^MPIX?_(${`Abort Finalize Init Init_thread Info_create_env Recv Ssend Probe Mprobe Sendrecv.* Wait.*
  .*(detach|flush).* Comm_(spawn.*|accept|connect|join|disconnect|revoke) .*_port .*ublish_name Lookup_name
  Intercomm_create.* Comm_create_from_group Session_(init|finalize) .*_call_errhandler T_.* Win_.* File_.*
  Register_datarep`
    .trim()
    .split(/\s+/)
    .join("|")})(_c)?$`,
);

/** The parameters that a routine ignores in some calls. */
const SOMETIMES_IGNORED = /^(send|recv)type$/;

function codeOf(declaration, name, { fortran }) {
  const isPointer = /[*[]/.test(declaration);
  const type = HANDLES.findIndex((handle) => declaration.includes(`MPI_${handle} `));
  const isResult = /^(int|MPI_\w+) \*\$$/.test(declaration) && fortran !== "";
  if (declaration.includes("_function")) return "f";
  if (type >= 0 && !isPointer) return SOMETIMES_IGNORED.test(name) ? `${type}` : `${type}!`;
  if (!isPointer) return name === "keyval" ? "k" : "i";
  if (declaration.startsWith("const char")) return "s!";
  const code = type >= 0 ? `${type}*` : /MPI_(Aint|Count)/.test(declaration) ? "l" : "p";
  return isResult && !name.startsWith("array_of") ? `${code}!` : code;
}

function lineOf({ name, names, kinds, isLarge }) {
  const codes = kinds.map((kind, index) =>
    codeOf((isLarge && kind.large) || kind.c, names[index], kind),
  );
  return `${[name, ...codes].join(" ")}\n`;
}

withC("random arguments give errors through the handler, and harm nothing", async (t) => {
  const entries = ENTRIES.filter(
    ({ name, routine, kinds }) =>
      !routine.undeclared && !LEFT_OUT.test(name) && !kinds.some(({ c }) => c.includes("MPI_Win")),
  );
  const program = await compile("random-arguments.c", { flags: ["-w", "-ldl"] });
  const input = entries.map(lineOf).join("");
  const { code, stdout, stderr } = await runCommand(program, [process.env.SEED ?? 1], { input });
  t.true(entries.length > 350);
  t.deepEqual([code, [...new Set(stdout.split("\n"))]], [0, ["ok", ""]], stderr.slice(-300));
});
