export default {
  files: ["test/**/*.test.js"],
  // A bug in this field is usually a hang: fail when no test has finished for this long.
  timeout: "90s",
  // Tests start worker threads and processes of their own, and send them signals.
  workerThreads: false,
  concurrency: 2,
};
