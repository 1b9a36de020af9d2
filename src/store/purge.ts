import { paced } from '../base/pace.js';
import type { Steps } from '../base/steps.js';
import { readdir, rm, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { Model } from '../engine/model/model.js';
import { causeOf, codeOf } from '../base/failure.js';
import { printable } from '../base/path.js';
import type { Reporter } from './drop-ins.js';
import { readRegularFile, syncDirectory, writeAtomically } from './file-io.js';
import { decoding, encodePieces } from './container.js';
import { CHECKPOINT_NAME, MAX_CHECKPOINT_BYTES, NO_LIMITS } from './read-model.js';

export const DAMAGED_NAME = /\.model(\.previous)?\.damaged-\d+$/;

/** Takes something out of a model, and gives the number of files that went. */
export type Forget = (model: Model) => Steps<number>;

async function scrub(path: string, forget: Forget): Promise<void> {
  const { spec, sections } = await paced(decoding((await readRegularFile(path, MAX_CHECKPOINT_BYTES)).bytes));
  const model = await paced(Model.loading(spec, sections, NO_LIMITS));
  if ((await paced(forget(model))) === 0) return;
  const { atime, mtime } = await stat(path);
  await writeAtomically(path, encodePieces({ spec, sections: new Map([...sections, ...model.snapshot()]) }));
  // The time of a checkpoint says which predictor ran last.
  await utimes(path, atime, mtime);
}

/** Applies `forget` to every checkpoint but `done`, and deletes damaged ones, which cannot be edited. */
export async function purgeOthers(
  directory: string,
  done: string,
  forget: Forget,
  report: Reporter,
): Promise<void> {
  for (const name of await readdir(directory)) {
    const path = join(directory, name);
    try {
      if (DAMAGED_NAME.test(name)) await rm(path, { recursive: true });
      else if (CHECKPOINT_NAME.test(name) && path !== done) await scrub(path, forget);
    } catch (error) {
      if (codeOf(error) === 'ENOENT') continue;
      report.warn(
        `${printable(path)} may still hold forgotten paths: ${causeOf(error)}. Delete it if they must be gone.`,
      );
    }
  }
  await syncDirectory(directory);
}
