/**
 * Gives functions and classes the `name` that they have in the source. esbuild numbers a name that
 * hides an outer one, and invents one for an anonymous default export. Its option `keepNames` mends
 * that with a call each time that any closure is made, which slows hot loops, so it is a last resort.
 */

/** Matches a place where a function or a class gets its name, in esbuild's layout. */
const NAMING =
  /\b(?:function\*?|class) ([\w$]+)|(?<![\w$.#])([\w$]+) = (?:async )?(?:function\*? ?\(|class (?:\{|extends )|\((?:[^()]|\([^()]*\))*\) =>)/g;

/** `Object.defineProperty`, in a form that holds even if the file declares its own `Object`. */
const RENAME = "({}).constructor.defineProperty";

function wordOf(name: string): RegExp {
  return new RegExp(`(?<![\\w$])${name.replaceAll("$", "\\$")}(?![\\w$])`, "g");
}

/** Whether the code that esbuild generates may need `name` to differ from `original`. */
function mustDiffer(name: string, original: string, code: string, index: number): boolean {
  const isTopLevel = code[code.lastIndexOf("\n", index) + 1] !== " ";
  const isHoisted =
    code.includes(`${original} = ${name};`) || code.includes(`${original} = ${name},`);
  const isNamespace = code.includes(`((${name}) => {`);
  return (
    isTopLevel ||
    isNamespace ||
    (isHoisted && code.includes(`let ${name} = `)) ||
    original in globalThis ||
    /^(?:_|(?:require|module|exports)$)/.test(original)
  );
}

/**
 * Restores the names in `code`, which was compiled from `source`, and moves no line or column.
 * `renamed` lists the names that esbuild has changed. Returns undefined if it needs `keepNames`.
 */
export function restoreNames(code: string, source: string, renamed: string[]): string | undefined {
  let restored = code;
  const longestFirst = renamed.toSorted((one, other) => other.length - one.length);
  const seen = new Set(source.match(/[\w$]+/g)).add("extends");
  for (const { 1: declared, 2: assigned, index } of code.matchAll(NAMING)) {
    const name = declared ?? assigned;
    if (seen.has(name) || name.startsWith("__") || !/^_|\d$|_default$/.test(name)) continue;
    seen.add(name);
    if (name.endsWith("_default")) {
      if (/\bclass\b/.test(code.slice(index, index + name.length + 9))) return undefined;
      restored += `${name}.name === "${name}" && ${RENAME}(${name}, "name", { value: "default" });\n`;
      continue;
    }
    const original = longestFirst.find(
      (each) => name.startsWith(each) && /^\d+$/.test(name.slice(each.length)),
    );
    if (original === undefined || mustDiffer(name, original, code, index)) return undefined;
    restored = restored.replace(wordOf(name), () => original.padEnd(name.length));
  }
  return restored;
}
