import test from "ava";
import { lines, mpirun } from "../support/mpirun.js";

test("the servers of three ranks answer every request of the three clients", async (t) => {
  const { code, stdout, stderr } = await mpirun(["-np", 3, "examples/client-server/main.ts"]);
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  const [total, ...servers] = lines(stdout).sort();
  t.is(total, "120 requests in all");
  t.deepEqual(
    servers.map((line) => line.replace(/answered \d+/, "answered some")),
    [0, 1, 2].map((rank) => `server ${rank} answered some requests`),
  );
});
