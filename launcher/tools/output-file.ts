import * as fs from "node:fs";

/** Opens a new file beside `target`, with its permissions. Undefined if the folder allows none. */
function openBeside(
  target: string,
  mode: number,
): { path: string; descriptor: number } | undefined {
  const path = `${target}.${process.pid}.tmp`;
  try {
    return { path, descriptor: fs.openSync(path, "wx", mode) };
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EACCES" || code === "EPERM" || code === "EROFS") return undefined;
    throw error;
  }
}

/**
 * A file that a tool writes. If the path holds an earlier result, the text goes to a temporary file
 * that replaces it only once complete, so that a full disk leaves the earlier result as it was.
 */
export class OutputFile {
  private descriptor: number | undefined;
  /** The path with links resolved, so that replacing the file keeps a link to it. */
  private readonly target: string;
  private readonly temporary: string | undefined;

  constructor(path: string) {
    const existing = fs.statSync(path, { throwIfNoEntry: false });
    this.target = existing?.isFile() ? fs.realpathSync(path) : path;
    const beside = existing?.isFile() ? openBeside(this.target, existing.mode) : undefined;
    this.temporary = beside?.path;
    this.descriptor = beside?.descriptor ?? fs.openSync(path, "w");
  }

  write(text: string): void {
    fs.writeFileSync(this.descriptor!, text);
  }

  /** Ends the writing. It can throw, since some file systems report a full disk only here. */
  close(): void {
    const { descriptor } = this;
    this.descriptor = undefined;
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }

  /** Puts the closed file in the place of the earlier one. */
  commit(): void {
    if (this.temporary !== undefined) fs.renameSync(this.temporary, this.target);
  }

  /** Gives up after an error, and keeps the earlier file. */
  discard(): void {
    try {
      this.close();
    } catch {
      // The caller reports the first error.
    }
    if (this.temporary !== undefined) fs.rmSync(this.temporary, { force: true });
  }
}
