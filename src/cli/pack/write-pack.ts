import { realpath, stat } from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import { PAGE_BYTES, UNKNOWN } from '../../base/events.js';
import { BadInput, Failure } from '../../base/failure.js';
import { type BytePath, isUnder, printable, printablePath } from '../../base/path.js';
import type { Model } from '../../engine/model/model.js';
import { type Need, needsOf, outermostRoutes } from '../../engine/model/needs.js';
import { countPages } from '../../engine/model/ranges.js';
import { GUESS_BYTES } from '../../engine/plan/pages.js';
import type { Root } from '../../linux/prefetch/pack/layout.js';
import { asSeenByProgram, buildPack } from '../../linux/prefetch/pack/pack.js';
import { causeOf, writeAtomically } from '../../store/file-io.js';
import { readModel } from '../../store/read-model.js';
import { isStdout } from '../../store/transfer.js';
import { modelPath } from '../client-options.js';
import { likeliestNeeds } from '../warm/expected.js';

export interface PackSummary {
  packBytes: number;
  files: number;
  /** Of the files whose size is known, without the gaps that are read through. */
  bytes: number;
  listings: number;
  lookups: number;
}

function needsIn(model: Model): Need[] {
  const needs = needsOf(model, outermostRoutes(model));
  return asSeenByProgram(needs.length > 0 ? needs : likeliestNeeds(model));
}

function bytesOf({ ranges, sizeBytes }: Need): number {
  if (ranges) return countPages(ranges) * PAGE_BYTES;
  return sizeBytes === UNKNOWN ? 0 : Math.min(sizeBytes, GUESS_BYTES);
}

function rootFor(learned: BytePath, output: string, needs: readonly Need[]): Root {
  if (!needs.some(({ path }) => isUnder(path, learned)))
    throw new BadInput(
      `The model has no file under ${printablePath(learned)}. Give --root as it was when learning.`,
    );
  const home = modelPath(dirname(output));
  return { learned, usual: isUnder(home, learned) ? relative(home, learned) || '.' : learned };
}

/** Renaming onto these would destroy them. */
async function checkOutput(output: string, modelFile: string): Promise<void> {
  const [old, model] = await Promise.all([stat(output).catch(() => undefined), stat(modelFile)]);
  if (old && !old.isFile())
    throw new BadInput(`Cannot write ${printable(output)}: it is not a regular file.`);
  if (old && isStdout(old)) throw new BadInput('Standard output is for the summary. Give -o another file.');
  if (old?.dev === model.dev && old.ino === model.ino)
    throw new BadInput(`Cannot write ${printable(output)}: it is the model.`);
}

export async function writePack(modelFile: string, output: string, root?: BytePath): Promise<PackSummary> {
  if (output === '') throw new BadInput('--output cannot be empty.');
  const needs = needsIn(await readModel(modelFile));
  if (needs.length === 0)
    throw new BadInput(`The model ${printable(modelFile)} is empty. Make one with "prefetchd learn".`);
  await checkOutput(output, modelFile);
  const pack = buildPack(needs, { root: root === undefined ? undefined : rootFor(root, output, needs) });
  try {
    await writeAtomically(await realpath(output).catch(() => output), [pack], undefined, 0o777);
  } catch (error) {
    throw new Failure(`Cannot write ${printable(output)}: ${causeOf(error)}.`);
  }
  const ofKind = (wanted: Need['kind']) => needs.filter(({ kind }) => kind === wanted);
  return {
    packBytes: pack.length,
    files: ofKind('file').length,
    bytes: ofKind('file').reduce((sum, need) => sum + bytesOf(need), 0),
    listings: ofKind('directory').length,
    lookups: ofKind('lookup').length,
  };
}
