// The release's tarball on other machines and in deployments: `npm run test:platforms`.
import common from "../../../ava.config.js";

export default {
  ...common,
  files: ["test/system/platforms/*.platform.js"],
  concurrency: 2,
  timeout: "15m",
};
