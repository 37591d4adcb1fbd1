// Modes, sizes, hints and errors.
import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import test from "ava";
import * as mpi from "actor-mpi";
import { numbersIn, scratchFile, withFileTools } from "../../support/files.js";
import { lines, root, startRanks } from "../../support/mpirun.js";
import { onRanks as plainRanks } from "../../support/ranks.js";

const onRanks = withFileTools(plainRanks);
const onLinux = process.platform === "linux" ? test : test.skip;

/** Every rank must have returned `expected`. */
function allReturn(t, results, expected) {
  t.deepEqual(
    results,
    results.map(() => expected),
  );
}

test("modes, sizes and hints", async (t) => {
  const path = scratchFile(t);
  const results = await onRanks(
    3,
    (comm, mpi, { fs }, path) => {
      const seen = {};
      const info = new mpi.Info({ cb_nodes: "99", file_perm: "600", unheard_of: "1" });
      let file = comm.openFile(path, { create: true, exclusive: true, info });
      file.setInfo({ cb_buffer_size: "1024" });
      seen.hints = ["cb_nodes", "cb_buffer_size", "unheard_of"].map((key) => file.info.get(key));
      seen.permissions = fs.statSync(path).mode & 0o777;
      seen.mode = [file.mode.access, file.mode.exclusive, file.mode.append];
      seen.group = file.group.compare(comm.group);
      file.writeAtAll(comm.rank, Uint8Array.of(comm.rank + 1));
      seen.sizes = [
        ["setSize", 2],
        ["preallocate", 100_000],
        ["preallocate", 1],
        ["setSize", 4],
      ].map(([call, bytes]) => {
        file[call](bytes);
        if (bytes > 4) seen.reserved = fs.statSync(path).blocks * 512 >= bytes;
        return file.size;
      });
      file.sync();
      file.close();

      file = comm.openFile(path, { access: "write", append: true });
      seen.appended = [file.position, file.sharedPosition];
      file.close();

      file = comm.openFile(path, { access: "write", append: true, sequential: true });
      file.writeOrdered(Uint8Array.of(7));
      file.setView({ elementType: mpi.INT16 });
      seen.view = [
        file.view.displacement,
        file.view.fileType === mpi.INT16,
        file.view.representation,
      ];
      file.writeOrdered(Int16Array.of(0x808));
      file[Symbol.dispose]();
      file[Symbol.dispose]();

      comm
        .openFile(`${path}.brief`, { create: true, deleteOnClose: true, uniqueOpen: true })
        .close();
      seen.deleted = !fs.existsSync(`${path}.brief`);
      return seen;
    },
    path,
  );
  allReturn(t, results, {
    hints: ["3", "1024", undefined],
    permissions: 0o600,
    mode: ["readWrite", true, false],
    group: "identical",
    reserved: true,
    sizes: [2, 100_000, 100_000, 4],
    appended: [4, 4],
    view: [7, true, "native"],
    deleted: true,
  });
  t.deepEqual(numbersIn(path, Uint8Array), [1, 2, 0, 0, 7, 7, 7, 8, 8, 8, 8, 8, 8]);
  mpi.deleteFile(pathToFileURL(path));
  t.deepEqual(fs.readdirSync(dirname(path)), []);
  t.throws(() => mpi.deleteFile(path), { code: "MPI_ERR_NO_SUCH_FILE", message: /cannot delete/ });
});

test("bad arguments are refused, and change nothing", (t) => {
  const path = scratchFile(t);
  const world = mpi.init();
  const { FLOAT64, INT32 } = mpi;
  const file = world.openFile(path, { create: true });
  file.setView({ elementType: INT32 });
  const [reader, writer, closed] = ["read", "write", "read"].map((access) =>
    world.openFile(path, { access }),
  );
  const sequential = world.openFile(path, { sequential: true });
  closed.close();
  const one = new Int32Array(1);
  const conversions = { extent: () => 0, read() {}, write() {} };
  mpi.registerRepresentation("sizeless", conversions);
  const opening = (options) => () => world.openFile(path, options);
  const viewing = (view) => () => file.setView(view);
  const refusals = {
    MPI_ERR_AMODE: [
      { access: "r" },
      { access: "read", create: true },
      { access: "read", exclusive: true },
      { create: 1 },
      { truncate: true },
      { access: "readWrite", sequential: true },
    ].map(opening),
    MPI_ERR_BAD_FILE: [
      "",
      "a\0b",
      3,
      dirname(path),
      join(path, "below"),
      "x".repeat(5000),
      new URL("data:,"),
    ].map((name) => () => world.openFile(name)),
    MPI_ERR_FILE_EXISTS: [opening({ create: true, exclusive: true })],
    MPI_ERR_INFO_VALUE: [opening({ info: { cb_nodes: "0" } }), () => file.setInfo({ cb_nodes: 2 })],
    MPI_ERR_READ_ONLY: [() => reader.write(one), () => reader.setSize(0)],
    MPI_ERR_ACCESS: [() => writer.read(one), () => writer.ireadShared(one)],
    MPI_ERR_FILE: [() => closed.read(one), () => closed.size, () => closed.close()],
    MPI_ERR_BUFFER: [() => file.write([1]), () => file.writeOrdered({ data: one, count: 2 })],
    MPI_ERR_ARG: [
      opening(null),
      () => file.writeAt(-1, one),
      () => file.writeAt(0.5, one),
      () => file.iwriteAt(2 ** 52, one),
      () => file.seek(-1),
      () => file.seek(0, "start"),
      () => file.seekShared(-1, "end"),
      () => file.setSize(-1),
      () => file.setAtomicity("yes"),
      viewing({ displacement: -1 }),
      viewing({ filetype: INT32 }),
      () => sequential.setView({ displacement: 0 }),
      () => mpi.registerRepresentation("partial", { extent: () => 1 }),
    ],
    MPI_ERR_TYPE: [
      () => file.write(new Uint8Array(3)),
      ...[
        { elementType: "int" },
        { elementType: FLOAT64, fileType: INT32 },
        { elementType: INT32.contiguous(0) },
        { fileType: INT32.indexedBlock(1, [-1]) },
        { fileType: INT32.indexedBlock(1, [1, 0]) },
        { fileType: INT32.hvector(2, 1, 2) },
      ].map(viewing),
    ],
    MPI_ERR_UNSUPPORTED_DATAREP: [viewing({ representation: "ebcdic" })],
    MPI_ERR_DUP_DATAREP: [() => mpi.registerRepresentation("native", conversions)],
    MPI_ERR_CONVERSION: [viewing({ representation: "sizeless" })],
    MPI_ERR_UNSUPPORTED_OPERATION: [() => sequential.read(one), () => sequential.seekShared(0)],
    MPI_ERR_REQUEST: [() => file.readAllEnd()],
  };
  for (const [code, actions] of Object.entries(refusals)) {
    actions.forEach((action, index) => t.throws(action, { code }, `${code} ${index}`));
  }
  t.deepEqual(
    [file.size, file.position, file.sharedPosition, file.view.elementType],
    [0, 0, 0, INT32],
  );

  file.writeAllBegin(one);
  for (const action of [
    () => file.readAllBegin(one),
    () => file.writeAll(one),
    viewing({}),
    () => file.readAllEnd(),
  ]) {
    t.throws(action, { code: "MPI_ERR_REQUEST" });
  }
  t.is(file.writeAllEnd().bytes, 4);
  for (const each of [file, reader, writer, sequential]) each.close();
});

test("what fails on one rank fails the collective call on all, and the file stays usable", async (t) => {
  const results = await onRanks(
    3,
    (comm, mpi, { codeOf }, path) => {
      const odd = comm.rank === 1;
      let calls = 0;
      mpi.registerRepresentation("failing", {
        extent: () => 1,
        read() {
          if (odd) throw new Error("unreadable");
        },
        write() {
          if (odd && ++calls === 3) throw new Error("unwritable");
        },
      });
      const file = comm.openFile(path, { create: true, info: { cb_buffer_size: "16" } });
      const view = { displacement: comm.rank, fileType: mpi.BYTE.resized(0, 3) };
      const data = new Uint8Array(100);
      const codes = [
        () => comm.openFile(odd ? `${path}.missing` : path),
        () => comm.openFile(path, { append: odd }),
        () => file.setView({ representation: odd ? "external32" : "native" }),
        () => file.setSize(comm.rank),
        () => (odd ? file.sync() : file.writeAll(data)),
        () => file.writeAll(odd ? "text" : data),
        () => file.readOrdered(odd ? null : data),
        () => file.setView({ ...view, representation: "failing" }),
        () => file.writeAll(data),
        () => file.readAll(data),
        () => file.setView(view),
        () => file.writeAll(data),
      ].map(codeOf);
      file.close();
      return codes.map((code) => code.replace("MPI_ERR_", "")).join(" ");
    },
    scratchFile(t),
  );
  allReturn(
    t,
    results,
    "NO_SUCH_FILE NOT_SAME NOT_SAME NOT_SAME NOT_SAME BUFFER BUFFER ok CONVERSION CONVERSION ok ok",
  );
});

onLinux("a full disk is reported by every form, to the handler too", async (t) => {
  const results = await onRanks(3, async (comm, mpi, { codeOf }) => {
    const file = comm.openFile("/dev/full", { access: "write", info: { cb_nodes: "1" } });
    const handled = [];
    file.errorHandler = (error, owner) => handled.push(owner === file && error.code);
    const data = new Uint8Array(10);
    const codes = [
      () => file.write(data),
      () => file.iwriteAt(0, data).wait(),
      () => file.writeAll(comm.rank === 2 ? data : new Uint8Array(0)),
      () => (file.writeOrderedBegin(data), file.writeOrderedEnd()),
      () => (
        file.setView({ displacement: comm.rank, fileType: mpi.BYTE.resized(0, 3) }),
        file.writeAll(data)
      ),
    ].map(codeOf);
    codes.push(await file.iwriteAt(0, data).then(undefined, ({ code }) => code));
    const { position } = file;
    file.callErrorHandler("MPI_ERR_IO");
    if (comm.rank === 1) file.iwrite(data).free();
    return { codes: [...codes, codeOf(() => file.close())], handled, position };
  });
  const full = Array(6).fill("MPI_ERR_NO_SPACE");
  allReturn(t, results, {
    codes: [...full, "MPI_ERR_NO_SPACE"],
    handled: [...full, "MPI_ERR_IO", "MPI_ERR_NO_SPACE"],
    position: 0,
  });
});

onLinux(
  "a write that a size limit cuts short fails, and a rank's end finishes its requests",
  async (t) => {
    const path = scratchFile(t);
    // The limit also applies to the memory files that hold the mailboxes.
    const limit = 2 ** 36;
    const body = `
    const file = world.openFile(process.env.FILE, { create: true });
    const data = new Uint8Array(8192).fill(1);
    const near = ${limit} - 4096;
    const actions = [
      () => file.writeAt(near, data),
      () => file.iwriteAt(near, data).wait(),
      () => file.writeAtAll(rank * near, data),
      () => file.setSize(${limit} + 1),
    ];
    for (const action of actions) try { action(); } catch (error) { console.log(error.code, /EFBIG/.test(error.message)); }
    file.setSize(0);
    for (let i = 0; i < 100; i++) file.iwriteShared(data);`;
    const prefix = ["sh", "-c", `ulimit -f ${limit / 512} && exec "$@"`, "sh"];
    const { code, stdout, stderr } = await startRanks(t, 2, body, { prefix, env: { FILE: path } })
      .ended;
    t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
    t.deepEqual(lines(stdout), Array(8).fill("MPI_ERR_IO true"));
    t.true(fs.readFileSync(path).equals(Buffer.alloc(200 * 8192, 1)));
  },
);

onLinux(
  "permissions are those of the user, and a file that cannot be read is still written",
  async (t) => {
    const path = scratchFile(t);
    const folder = dirname(path);
    for (const [name, mode] of [
      ["closed", 0],
      ["writable", 0o222],
    ]) {
      fs.writeFileSync(join(folder, name), "......");
      fs.chmodSync(join(folder, name), mode);
    }
    fs.chmodSync(folder, 0o555);
    const program = `
    const mpi = require("actor-mpi");
    const world = mpi.init();
    process.chdir(process.argv[1]);
    if (process.getuid() === 0) process.setuid(65534);
    const actions = [
      () => world.openFile("closed"),
      () => world.openFile("new", { create: true }),
      () => world.openFile("writable", { access: "readWrite" }),
      () => mpi.deleteFile("writable"),
    ];
    for (const action of actions) try { action(); } catch (error) { console.log(error.code); }
    const file = world.openFile("writable", { access: "write" });
    file.setView({ fileType: mpi.BYTE.resized(0, 2) });
    file.write(Buffer.from("abc"));
    file.close();`;
    const running = promisify(execFile)(process.execPath, ["-e", program, folder], {
      cwd: root,
      timeout: 60_000,
    });
    const { stdout } = await running.finally(() => fs.chmodSync(folder, 0o700));
    t.deepEqual(lines(stdout), Array(4).fill("MPI_ERR_ACCESS"));
    fs.chmodSync(join(folder, "writable"), 0o600);
    t.is(fs.readFileSync(join(folder, "writable"), "utf8"), "a.b.c.");
  },
);

onLinux("no descriptor outlives a file, a failed open or a failed call of a pool", async (t) => {
  const path = scratchFile(t);
  const leave = (comm, mpi, _, path) => {
    comm.openFile(path, { create: true }).iwrite(new Uint8Array(1000));
    comm.barrier();
    if (comm.rank === 0) throw new Error("left open");
    comm.barrier();
  };
  await t.throwsAsync(onRanks(2, leave, path), { message: "left open" });
  const open = await onRanks(
    2,
    (comm, mpi, { fs, codeOf }, path, folder) => {
      codeOf(() => comm.openFile(comm.rank ? `${path}.missing` : path));
      const file = comm.openFile(path, {
        access: "write",
        info: { shared_pointer_folder: folder },
      });
      file.iwriteShared(new Uint8Array(1));
      file.close();
      comm.barrier();
      return fs.readdirSync("/proc/self/fd").filter((descriptor) => {
        try {
          return fs.readlinkSync(`/proc/self/fd/${descriptor}`).startsWith(folder);
        } catch {
          return false;
        }
      });
    },
    path,
    dirname(path),
  );
  allReturn(t, open, []);
});
