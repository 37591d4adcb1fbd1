import test from "ava";
import { addon } from "#source/native/addon.js";
import { lines, mpirun, project } from "../support/mpirun.js";
import { onRanks } from "../support/ranks.js";

function run(t, args, body) {
  const prelude = `import * as mpi from "actor-mpi";
    const codeOf = (call) => { try { call(); return "fine"; } catch (error) { return error.code; } };`;
  return mpirun([...args, "main.mjs"], { cwd: project(t, { "main.mjs": prelude + body }) });
}

for (const flags of addon ? [[], ["-e", "MPI_DLIB_FLAGS=h", "-isolate", "-intra=nic"]] : [[]]) {
  test.serial(`sessions work before init, and across and after finalize ${flags}`, async (t) => {
    const { code, stdout, stderr } = await run(
      t,
      [...flags, "-np", 3],
      `
      const open = () => {
        const session = mpi.sessionInit();
        return [session, mpi.commFromGroup(session.groupFromPset("mpi://WORLD"), "test")];
      };
      const sum = (comm) => comm.values.allreduce(comm.rank, mpi.SUM);
      const [first, early] = open();
      mpi.grequestStart().complete();
      const seen = [sum(early), mpi.initialized()];
      first.finalize();
      seen.push(codeOf(() => early.barrier()), codeOf(() => first.psets));
      const world = mpi.init();
      const [second, lasting] = open();
      seen.push(mpi.initialized(), world.compare(lasting));
      mpi.finalize();
      seen.push(mpi.finalized(), codeOf(() => world.barrier()), codeOf(mpi.init), sum(lasting));
      second.finalize();
      console.log(seen.join(" "), sum(open()[1]));`,
    );
    t.is(code, 0, stderr);
    const line =
      "3 false MPI_ERR_COMM MPI_ERR_SESSION true congruent true MPI_ERR_COMM MPI_ERR_OTHER 3 3";
    t.deepEqual(lines(stdout), [line, line, line]);
  });
}

test.serial("only a group's members take part in making its communicator", async (t) => {
  const got = await onRanks(4, (world, mpi) => {
    const { rank, group } = world;
    const made = [];
    // These groups share rank 0 and the tag, and rank 3 arrives for its group before rank 0 does.
    for (const ranks of [
      [0, 1],
      [0, 2],
      [0, 3],
      [3, 2, 1],
      [0, 1],
    ]) {
      if (!ranks.includes(rank)) continue;
      made.push(mpi.commFromGroup(group.incl(ranks), "same").values.allgather(rank).join(""));
    }
    const sides = [group.incl([2]), group.incl([3, 0, 1])];
    const [local, remote] = rank === 2 ? sides : sides.reverse();
    const [leader, remoteLeader] = rank === 2 ? [0, 1] : [1, 0];
    const errors = [];
    const inter = mpi.intercommFromGroups(
      local,
      leader,
      local.rank === leader ? remote : null,
      remoteLeader,
      "inter",
      {
        info: { mpi_assert_no_any_tag: "true" },
        errorHandler: ({ code }) => errors.push(code),
      },
    );
    inter.callErrorHandler("MPI_ERR_ARG");
    made.push(
      inter.values.allgather(rank).join(""),
      inter.info.get("mpi_assert_no_any_tag"),
      ...errors,
    );
    const empty = [
      mpi.commFromGroup(mpi.GROUP_EMPTY),
      mpi.intercommFromGroups(local, 0, mpi.GROUP_EMPTY, 0),
    ];
    try {
      mpi.commFromGroup(remote);
    } catch (error) {
      empty.push(error.code);
    }
    return `${made.join(" ")} ${JSON.stringify(empty)}`;
  });
  const rest = 'true MPI_ERR_ARG [null,null,"MPI_ERR_GROUP"]';
  t.deepEqual(got, [
    `01 02 03 01 2 ${rest}`,
    `01 321 01 2 ${rest}`,
    `02 321 301 ${rest}`,
    `03 321 2 ${rest}`,
  ]);
});

test.serial("a session describes its process sets, and has its own error handler", async (t) => {
  const [seen] = await onRanks(2, (comm, mpi) => {
    const seen = [];
    const session = mpi.sessionInit({
      errorHandler: ({ code }, owner) => seen.push(code, owner === session),
    });
    seen.push(session.psets, session.info.get("thread_level"));
    seen.push(
      session.psets.map((name) => [
        session.psetInfo(name).get("mpi_size"),
        session.groupFromPset(name).size,
      ]),
    );
    const group = session.groupFromPset("mpi://self").union(mpi.GROUP_EMPTY).incl([0]);
    const refused = (call) => {
      try {
        call();
      } catch (error) {
        seen.push(`threw ${error.code}`);
      }
    };
    refused(() => session.groupFromPset("mpi://NOWHERE"));
    session[Symbol.dispose]();
    session[Symbol.dispose]();
    refused(() => mpi.commFromGroup(group));
    return seen;
  });
  t.deepEqual(seen, [
    ...[
      ["mpi://WORLD", "mpi://SELF"],
      "MPI_THREAD_MULTIPLE",
      [
        ["2", 2],
        ["1", 1],
      ],
    ],
    ...["MPI_ERR_ARG", true, "threw MPI_ERR_ARG", "threw MPI_ERR_SESSION"],
  ]);
});

(addon ? test.serial : test.skip)("groups and machines may span worlds", async (t) => {
  const { code, stdout, stderr } = await run(
    t,
    ["-np", 1],
    `
    const parent = mpi.parentComm();
    const inter = parent ?? mpi.init().spawn(process.argv[1], { count: 2 });
    const { group } = inter.merge(parent !== null);
    const comm = mpi.commFromGroup(group.incl([2, 0, 1]), "both");
    const near = inter.splitType("shared");
    const all = comm.values.gather([group.rank, near.remoteSize]);
    if (all) console.log(all.join(" "));`,
  );
  t.deepEqual([code, stdout], [0, "2,1 0,2 1,1\n"], stderr);
});
