import usual from "../../../ava.config.js";

// The point-to-point, collective and one-sided suites, unchanged, over libfabric's TCP provider.
export default {
  ...usual,
  files: [
    "test/comm/collectives/{behavior,properties,topologies}.test.js",
    "test/comm/point-to-point/{order,point-to-point,requests}.test.js",
    "test/comm/window/windows.test.js",
    "test/libmpi/calls.test.js",
  ],
  // The ranks are on two machines, which cannot have a shared window.
  match: ["*", "!a shared window*"],
  environmentVariables: { TEST_TRANSPORT: "fabric" },
};
