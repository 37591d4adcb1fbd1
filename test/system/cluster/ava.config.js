import usual from "../../../ava.config.js";

// The tests of a file share one network, and start as many as 16 hosts.
export default {
  ...usual,
  files: ["test/system/cluster/*.cluster.js"],
  timeout: "5m",
  concurrency: 1,
};
