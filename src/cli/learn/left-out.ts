import { type BytePath, pathToText } from '../../base/path.js';

/** By their names in JSON. Each phrase follows a count of files. */
export const REASONS = {
  deleted: 'no longer there, as temporary files are',
  written: 'written by the command itself',
  excluded: 'excluded by the configuration',
  direct: 'opened with O_DIRECT, which goes around the page cache',
  noStorage: 'in memory or not plain files, as in /proc, /dev and tmpfs',
  outsideContainer: "outside the container's image",
  unnamed: 'whose paths could not be told',
  overLimit: 'past the most that a model holds for one command',
};

export type Reason = keyof typeof REASONS;

export interface Omission {
  reason: Reason;
  files: number;
  examples: string[];
}

const EXAMPLES = 3;

/** The files that a command opened and its model lacks, each under the first reason found. */
export class LeftOut {
  /** Opens that came without a path. */
  unnamed = 0;
  /** No larger than the events that the paths come from. */
  private readonly reasons = new Map<BytePath, Reason>();

  add(path: BytePath, reason: Reason): void {
    if (!this.reasons.has(path)) this.reasons.set(path, reason);
  }

  /** Another run or another program needed the file after all. */
  withdraw(path: BytePath): void {
    this.reasons.delete(path);
  }

  list(): Omission[] {
    return (Object.keys(REASONS) as Reason[])
      .map((reason) => {
        const paths = [...this.reasons].filter(([, why]) => why === reason).map(([path]) => path);
        const files = paths.length + (reason === 'unnamed' ? this.unnamed : 0);
        return { reason, files, examples: paths.slice(0, EXAMPLES).map(pathToText) };
      })
      .filter(({ files }) => files > 0);
  }
}
