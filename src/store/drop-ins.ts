import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Model } from '../engine/model/model.js';
import { causeOf, codeOf } from '../base/failure.js';
import { printable } from '../base/path.js';
import { formatCounted } from '../base/units.js';
import { readRegularFile, TEMPORARY } from './file-io.js';
import { importLimitBytes } from './operations.js';
import { parseModel } from './read-model.js';

export const DROP_IN_DIRECTORY = 'models.d';
export const SYSTEM_DROP_INS = '/usr/share/prefetchd/models.d';

const HASH_BYTES = 32;
const MAX_DROP_INS = 256;
/** Beyond those present, so that a model which is removed and put back is still not merged twice. */
const MAX_HASHES = 4 * MAX_DROP_INS;
const LEFTOVER = /^\.|~$|\.(dpkg-\w+|rpmnew|rpmsave|pacnew)$/;

export interface Reporter {
  info(text: string): void;
  warn(text: string): void;
}

export async function listDropIns(directories: readonly string[], report: Reporter): Promise<string[]> {
  const paths: string[] = [];
  for (const directory of directories) {
    const names = await readdir(directory).catch((error) => {
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR')
        report.warn(`Cannot read the models in ${printable(directory)}: ${causeOf(error)}.`);
      return [];
    });
    for (const name of names.sort())
      if (!LEFTOVER.test(name) && !TEMPORARY.test(name)) paths.push(join(directory, name));
  }
  if (paths.length > MAX_DROP_INS)
    report.warn(`Only the first ${MAX_DROP_INS} of ${paths.length} dropped-in models are read.`);
  return paths.slice(0, MAX_DROP_INS);
}

/** The SHA-256 of each model merged so far. It is saved in the checkpoint, so the two never disagree. */
export class MergedModels {
  static readonly SECTION = 'merged';
  private readonly hashes = new Set<string>();

  constructor(section: Uint8Array = new Uint8Array()) {
    const recent = Buffer.from(section.subarray(-MAX_HASHES * HASH_BYTES));
    for (let at = 0; at + HASH_BYTES <= recent.length; at += HASH_BYTES)
      this.hashes.add(recent.toString('hex', at, at + HASH_BYTES));
  }

  save(): Uint8Array {
    return Buffer.from([...this.hashes].slice(-MAX_HASHES).join(''), 'hex');
  }

  /** Gives the number of models that were new. A bad one is reported and changes nothing. */
  async mergeInto(model: Model, directories: readonly string[], report: Reporter): Promise<number> {
    let merged = 0;
    for (const path of await listDropIns(directories, report)) {
      try {
        const { bytes } = await readRegularFile(path, importLimitBytes(model));
        const hash = Buffer.from(await crypto.subtle.digest('SHA-256', bytes)).toString('hex');
        if (!this.hashes.delete(hash)) {
          const files = model.absorb(parseModel(bytes, { maxFiles: model.maxFiles }));
          report.info(`Merged ${formatCounted(files, 'file')} from the model ${printable(path)}.`);
          merged++;
        }
        this.hashes.add(hash);
      } catch (error) {
        report.warn(`Ignored the model ${printable(path)}: ${causeOf(error)}. Replace or remove it.`);
      }
    }
    return merged;
  }
}
