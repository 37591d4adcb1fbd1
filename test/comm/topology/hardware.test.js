import { availableParallelism } from "node:os";
import test from "ava";
import { readConfinement } from "#source/comm/topology/hardware.js";
import { addon } from "#source/native/addon.js";
import { project } from "../../support/mpirun.js";
import { onRanks } from "../../support/ranks.js";

test("a thread is confined to the resources that hold all its processors", (t) => {
  const cpu = "sys/devices/system/cpu/cpu10";
  const cache = (index, level, type, list) => ({
    [`${cpu}/cache/index${index}/level`]: `${level}\n`,
    [`${cpu}/cache/index${index}/type`]: `${type}\n`,
    [`${cpu}/cache/index${index}/shared_cpu_list`]: `${list}\n`,
  });
  const confinementOf = (allowed) =>
    readConfinement(
      project(t, {
        "proc/thread-self/status": `Name:\tnode\nCpus_allowed_list:\t${allowed}\nMems_allowed_list:\t0-1\n`,
        [`${cpu}/topology/core_siblings_list`]: "0-15,32-47\n",
        [`${cpu}/topology/thread_siblings_list`]: "10,42\n",
        [`${cpu}/node1/cpulist`]: "8-15,40-47\n",
        ...cache(0, 1, "Data", "10,42"),
        ...cache(1, 1, "Instruction", "10-11,42-43"),
        ...cache(2, 3, "Unified", "8-11,40-43"),
      }),
    );
  const bound = { Machine: 0, Package: 0, NUMANode: 8, L3Cache: 8, L1Cache: 10, Core: 10, PU: 10 };
  t.deepEqual(confinementOf("10"), bound);
  t.deepEqual(confinementOf("10,42"), { ...bound, PU: null });
  t.deepEqual(confinementOf("10-12"), {
    ...bound,
    L3Cache: null,
    L1Cache: null,
    Core: null,
    PU: null,
  });
  t.deepEqual(readConfinement(project(t, {})), { Machine: 0 });
});

test("splits by machine and by process set, also between two groups", async (t) => {
  const got = await onRanks(4, (comm, mpi) => {
    const ranksOf = (made) => made && made.values.allgather(comm.rank).join("");
    const side = comm.rank % 2;
    const inter = comm.split(side).createIntercomm(0, comm, 1 - side);
    return [
      ranksOf(comm.splitType("hwGuided", -comm.rank, { resource: "mpi_shared_memory" })),
      ranksOf(comm.splitType(side ? null : "resourceGuided", 0, { resource: "hwloc://Machine" })),
      ranksOf(comm.splitType("resourceGuided", 0, { pset: "mpi://WORLD" })),
      ranksOf(comm.splitType("resourceGuided", 0, { pset: "mpi://SELF" })),
      ranksOf(inter.splitType(comm.rank === 2 ? undefined : "shared", -comm.rank)),
      [
        comm.splitType("hwGuided", 0, { resource: "Abacus" }),
        comm.splitType("hwGuided"),
        comm.splitType("resourceGuided", 0, { pset: "none" }),
        inter.splitType(side ? null : "shared"),
        mpi.selfComm().splitType("hwUnguided"),
      ].every((made) => made === null),
    ];
  });
  t.deepEqual(got, [
    ["3210", "02", "0123", "0", "31", true],
    ["3210", null, "0123", "1", "0", true],
    ["3210", "02", "0123", "2", null, true],
    ["3210", null, "0123", "3", "0", true],
  ]);
});

(addon && availableParallelism() > 1 ? test : test.skip)(
  "bound ranks are split by their processors",
  async (t) => {
    const got = await onRanks(4, async (comm, mpi) => {
      const { addon } = await import("#source/native/addon.js");
      const all = addon.threadAffinity();
      addon.setThreadAffinity(comm.rank === 3 ? all : [all[comm.rank % 2]]);
      try {
        const ranksOf = (made) => made && made.values.allgather(comm.rank).join("");
        const bound = comm.split(comm.rank === 3 ? null : 0);
        const unguided = bound && bound.splitType("hwUnguided");
        return [
          mpi.hwResourceInfo().get("hwloc://PU"),
          ranksOf(comm.splitType("hwGuided", 0, { resource: "hwloc://PU" })),
          ranksOf(unguided),
          unguided && mpi.hwResourceInfo().get(unguided.info.get("mpi_hw_resource_type")),
          unguided && unguided.splitType("hwUnguided"),
        ];
      } finally {
        addon.setThreadAffinity(all);
      }
    });
    const [even, odd] = ["02", "1"].map((ranks) => ["true", ranks, ranks, "true", null]);
    t.deepEqual(got, [even, odd, even, ["false", null, null, null, null]]);
  },
);
