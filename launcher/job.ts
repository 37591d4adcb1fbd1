/** Some ranks that run one program: a `-np` command line, or one line of an appfile. */
export interface Entry {
  ranks: number;
  program: string;
  args: string[];
  /** Variables that these ranks get on top of the inherited ones. */
  environment: Record<string, string>;
}

/** What to run, as plain data. Ranks are numbered through the entries in order. */
export interface Job {
  entries: Entry[];
  verbose: boolean;
}

/** Why a job ends early. */
export interface Failure {
  exitCode: number;
  /** What to tell the user, if anything. */
  message?: string;
}

/** The most ranks that one host process runs. */
export const MOST_RANKS_PER_HOST = 1024;
