import { fstatSync } from "node:fs";
import { BroadcastChannel, receiveMessageOnPort } from "node:worker_threads";
import { revokedError } from "../../actors/mailbox/mailbox.js";
import { addon } from "../../native/addon.js";
import { wrapAnyMethod } from "../interception.js";
import type { Intracomm } from "../intracomm.js";
import { endings } from "../membership.js";
import { FileGroup } from "./file-group.js";
import { FileState } from "./file-state.js";
import { collectiveHints, defaultHints, withHints } from "./hints.js";
import { KernelLock, MemoryLock } from "./locks.js";
import { checkMode, type OpenOptions } from "./mode.js";
import { openPointer, pointerIn, type SharedPointer } from "./shared-pointer.js";
import { checkPath, Storage } from "./storage.js";

/** The files of this thread that may still be open. */
const files = new Set<FileState>();
let drainsAtExit = false;

/**
 * Removes closed files from `files`. Also releases the files that a failed call of a pool left
 * open, since their mailbox is revoked and nothing can use them any more.
 */
function releaseUnusableFiles(): void {
  for (const file of files) {
    if (!file.closed && !file.scheduler.mailbox.revoked) continue;
    files.delete(file);
    file.release();
  }
}

/** Finishes the nonblocking accesses of files that the program has left open. */
function drainFiles(): void {
  releaseUnusableFiles();
  for (const { fileGroup, background, scheduler } of files) {
    if (!scheduler.mailbox.closed) fileGroup.drain();
    background.drain();
  }
}

function remember(file: FileState): FileState {
  files.add(file);
  if (drainsAtExit) return file;
  drainsAtExit = true;
  process.on("exit", (code) => (code === 0 ? drainFiles() : releaseUnusableFiles()));
  // A collective access needs messages, so it must finish before the rank or its thread ends.
  for (const ending of ["finalize", "leave"]) {
    wrapAnyMethod(
      endings,
      ending,
      (inner) =>
        function (...args) {
          drainFiles();
          return inner.apply(this, args);
        },
    );
  }
  return file;
}

/**
 * Runs `make` on rank 0 and returns its result on every rank. The result goes through a
 * `BroadcastChannel`, so it may hold shared memory, and all ranks must be in one process.
 */
function shareInProcess<T>(fileGroup: FileGroup, make: () => T): T {
  if (fileGroup.size === 1) return make();
  const channel = new BroadcastChannel(
    fileGroup.onRoot("open", () => `actor-mpi ${crypto.randomUUID()}`),
  );
  try {
    let value: T | undefined;
    fileGroup.comm.barrier();
    fileGroup.onRoot("open", () => channel.postMessage((value = make())));
    return value ?? receiveMessageOnPort(channel as never)!.message;
  } finally {
    channel.close();
  }
}

const newWord = (): BigInt64Array => new BigInt64Array(new SharedArrayBuffer(8));

/**
 * Sets the lock of `storage`, and creates and returns the shared file pointer. It is collective.
 */
function setUpLockAndPointer(
  fileGroup: FileGroup,
  storage: Storage,
  writable: boolean,
  folder: string | undefined,
): SharedPointer {
  const { descriptor, path } = storage;
  const { mailbox, handle } = fileGroup.comm.core.scheduler;
  const check = (): void => {
    if (mailbox.revoked) throw revokedError();
  };
  if (!addon) {
    const [lock, pointer] = shareInProcess(fileGroup, () => [
      MemoryLock.wordFor(handle, fstatSync(descriptor, { bigint: true }).ino),
      newWord(),
    ]);
    storage.lock = new MemoryLock(lock, check);
    return pointerIn(pointer);
  }
  const locks = fileGroup.agree("open", () => KernelLock.works(descriptor, writable));
  if (!locks.includes(false)) storage.lock = new KernelLock(descriptor, check);
  if (fileGroup.size === 1) return pointerIn(newWord());
  return openPointer(fileGroup, path, folder, check);
}

/** Opens a file on all ranks of `comm`. The file takes ownership of `comm`. */
export function openFile(comm: Intracomm, given: string | URL, options: OpenOptions): FileState {
  releaseUnusableFiles();
  const fileGroup = new FileGroup(comm);
  const { path, mode, hints } = fileGroup.agreeOn(
    "open",
    () => ({
      path: checkPath(given),
      mode: checkMode(options),
      hints: withHints(defaultHints(fileGroup.size), options.info, fileGroup.size, true),
    }),
    (own) => ({
      ...own.mode,
      ...collectiveHints(own.hints),
      folder: own.hints.shared_pointer_folder,
    }),
  );
  let storage: Storage | undefined;
  let shared: SharedPointer | undefined;
  try {
    fileGroup.onRoot("open", () => void (storage = new Storage(path, mode, hints, true)));
    const [size] = fileGroup.agree("open", () =>
      (storage ??= new Storage(path, mode, hints, false)).size(),
    );
    shared = setUpLockAndPointer(
      fileGroup,
      storage!,
      mode.access !== "read",
      hints.shared_pointer_folder,
    );
    const state = new FileState(fileGroup, storage!, mode, hints, shared);
    if (mode.append) {
      state.pointer = size;
      fileGroup.onRoot("open", () => state.shared.reset(size));
    }
    return remember(state);
  } catch (error) {
    shared?.close();
    storage?.close();
    throw error;
  }
}
