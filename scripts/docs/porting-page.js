// Renders the porting page from the table. `node scripts/docs/porting-page.js` rewrites the file.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { format } from "prettier";
import { TABLE } from "./porting-table.js";

/** The path of the generated page. */
export const PAGE_FILE = join(import.meta.dirname, "../../docs/porting.md");

/** The variable names that the table's code uses for objects, and the exported class of each. */
export const OBJECTS = {
  comm: "Intracomm",
  intercomm: "Intercomm",
  cart: "CartComm",
  graph: "GraphComm",
  distGraph: "DistGraphComm",
  window: "MpiWindow",
  group: "Group",
  type: "Datatype",
  op: "Op",
  request: "MpiRequest",
  persistent: "PersistentRequest",
  partitioned: "PartitionedRequest",
  grequest: "GeneralizedRequest",
  message: "MatchedMessage",
  status: "Status",
  keyval: "Keyval",
  info: "Info",
  file: "MpiFile",
  session: "Session",
  control: "ControlVariable",
  level: "PerformanceVariable",
  error: "MpiError",
};

function cell(form) {
  return form.advice ?? form;
}

function section([title, rows]) {
  const lines = Object.entries(rows).map(([name, form]) => `| \`${name}\` | ${cell(form)} |`);
  return [`## ${title}`, "", "| C | TypeScript |", "| - | - |", ...lines].join("\n");
}

/** The text of the page. */
export function renderPage() {
  const forms = Object.values(TABLE).flatMap(Object.values);
  const objects = Object.entries(OBJECTS).map(([name, type]) => `\`${name}\` (\`${type}\`)`);
  const text = `<!-- Generated from scripts/docs/porting-table.js by \`node scripts/docs/porting-page.js\`. -->

# Porting from C

This page lists the functions of MPI 4.1, those that earlier versions had, and the extensions for
fault tolerance: ${forms.length} in all.
Each has a binding or a stated equivalent. A program can also [stay in C](native-programs.md).

- A buffer, count and datatype become one [\`data\` argument](datatypes.md#buffers). In the v
  collectives it is \`{ data, counts, displacements, type }\`.
- Outputs are returned, and [errors are thrown](errors.md).
- \`MPI_COMM_WORLD\` is what \`init()\` returns, and \`MPI_COMM_SELF\` is \`selfComm()\`.
- \`MPI_COMM_NULL\` is \`null\`. \`MPI_UNDEFINED\` is \`undefined\`, or \`null\` as a colour.
- Other constants drop their prefix, as in \`ANY_SOURCE\`, \`IN_PLACE\` and \`SUM\`. Types are named by
  width: \`MPI_DOUBLE\` is \`FLOAT64\`, and \`MPI_DOUBLE_INT\` is \`FLOAT64_INT32\`.
- \`MPI_BOTTOM\` has no equivalent, and \`type.resized\` replaces \`MPI_LB\` and \`MPI_UB\`.
- Counts are exact up to 2^53, so a function with the suffix \`_c\` has the same form as the one
  without it.
- The neighbourhood collectives, shown on \`cart\`, work on every topology.

Plain names are exports of the package. The objects are ${objects.join(", ")}.

${Object.entries(TABLE).map(section).join("\n\n")}
`;
  return format(text, { parser: "markdown", printWidth: 100, proseWrap: "always" });
}

if (process.argv[1] === import.meta.filename) writeFileSync(PAGE_FILE, await renderPage());
