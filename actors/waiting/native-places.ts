/**
 * A C or Fortran caller is recorded as a file and an offset in it, which costs little. Only a report
 * looks up its source line.
 */
const PLACE = /<(\/[^\n<>]*)\+(0x[0-9a-f]+)>/g;

/** The place of the instruction at `offset` in an executable or a library. */
export function nativePlace(path: string, offset: number): string {
  return `<${path}+0x${offset.toString(16)}>`;
}

const lines = new Map<string, string>();

function lookUp(path: string, offset: string): string {
  const { spawnSync } = process.getBuiltinModule("node:child_process");
  const options = { encoding: "utf8", timeout: 10_000 } as const;
  const { stdout } = spawnSync("addr2line", ["-f", "-C", "-e", path, offset], options);
  const [name, line] = (stdout ?? "").split("\n");
  const [source] = /^[^?].*:[1-9]\d*/.exec(line ?? "") ?? [];
  return source ?? `${path}+${offset}${name && name !== "??" ? ` (${name})` : ""}`;
}

/** Replaces each native place in `text` by its `file:line`, if it has debug information. */
export function withSourceLines(text: string): string {
  return text.replace(PLACE, (place, path: string, offset: string) => {
    if (!lines.has(place)) lines.set(place, lookUp(path, offset));
    return lines.get(place)!;
  });
}
