import { SCOPE_FUNCTION } from "./program.js";

/**
 * The text of the ES module through which `import` sees a compiled CommonJS file, or JSON. It
 * requires the file when its turn comes, and exports the properties `names`. Its default export is
 * the whole of `module.exports`, unless `ownDefault` says to take the property "default".
 */
export function facadeOf(names: Iterable<string>, ownDefault = false): string {
  const exported = [...names].filter((name) => name !== "default" && !/\p{Surrogate}/u.test(name));
  return [
    `const { require, meta } = ${SCOPE_FUNCTION}(import.meta.url);`,
    "const all = require(meta.filename);",
    `export default all${ownDefault ? ".default" : ""};`,
    ...exported.map((name, index) => {
      const quoted = JSON.stringify(name);
      return `const _${index} = all?.[${quoted}]; export { _${index} as ${quoted} };`;
    }),
  ].join("\n");
}
