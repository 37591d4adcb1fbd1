/** The entry of the bundle with mpirun's side of the tools. */
export { Collector } from "./collector.js";
export { compileTool } from "./compile-tool.js";
