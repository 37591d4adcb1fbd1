/** A command's description, shown as the text of `-help` or as a man page. */
import type { Row } from "./option.js";

/** The content of a command's `-help` text and man page. */
export interface Manual {
  name: string;
  /** What the command does, as a phrase in lower case. */
  purpose: string;
  /** The usage lines, without the command's name. */
  forms: string[];
  paragraphs: string[];
  options: Row[];
  variables?: Row[];
}

const WIDTH = 100;
const INDENT = 28;

function formOf({ names, argument, suffix }: Row): string {
  if (suffix) return `${names.join(", ")}[:${suffix}]`;
  if (!argument) return names.join(", ");
  return `${names.join(", ")}${argument.startsWith("=") ? "" : " "}${argument}`;
}

function sections(noun: string, rows: Row[] = []): [title: string, rows: Row[]][] {
  const all: [string, Row[]][] = [
    [noun, rows.filter(({ standing, borrowed }) => !standing && !borrowed)],
    [`${noun} of Open MPI and MPICH`, rows.filter((row) => !row.standing && row.borrowed)],
    [`${noun} with no effect`, rows.filter(({ standing }) => standing === "no effect")],
    [`${noun} that are refused`, rows.filter(({ standing }) => standing === "refused")],
  ];
  return all.filter(([, some]) => some.length > 0);
}

function wrap(text: string, indent: number): string {
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - indent - 1}}(?= |$)`, "g"))!;
  return lines.join(`\n${" ".repeat(indent)}`);
}

function helpRow(row: Row): string {
  const form = `  ${formOf(row)}  `;
  const start = form.length > INDENT ? `${form.trimEnd()}\n${" ".repeat(INDENT)}` : form;
  return start.padEnd(INDENT) + wrap(row.summary, INDENT);
}

/** The text that `-help` prints. */
export function helpText({ name, forms, paragraphs, options }: Manual): string {
  return [
    `Usage: ${forms.map((form) => `${name} ${form}`).join("\n       ")}`,
    wrap(paragraphs[0], 0),
    ...sections("Options", options).map(([title, rows]) =>
      [`${title}:`, ...rows.map(helpRow)].join("\n"),
    ),
  ].join("\n\n");
}

function roff(text: string): string {
  return `\\&${text.replaceAll("\\", "\\e").replaceAll("-", "\\-").replaceAll("'", "\\(aq")}`;
}

/** The page for section 1 of `man`. `related` names the other commands. */
export function manPage(manual: Manual, version: string, related: string[]): string {
  const { name, purpose, forms, paragraphs, options, variables } = manual;
  const tables = [...sections("Options", options), ...sections("Variables", variables)];
  return [
    `.TH ${name.toUpperCase()} 1 "" "${version}"`,
    ".nh",
    ".ad l",
    ".SH NAME",
    `${name} \\- ${purpose}`,
    ".SH SYNOPSIS",
    forms.map((form) => `.B ${name}\n${roff(form)}`).join("\n.br\n"),
    ".SH DESCRIPTION",
    paragraphs.map(roff).join("\n.PP\n"),
    ...tables.flatMap(([title, rows]) => [
      `.SH ${title.toUpperCase()}`,
      ...rows.map((row) => `.TP\n\\fB${roff(formOf(row))}\\fR\n${roff(row.summary)}`),
    ]),
    ".SH SEE ALSO",
    `${related.map((other) => `\\fB${other}\\fR(1)`).join(", ")}\n`,
  ].join("\n");
}
