import { realpath } from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import { BadInput, causeOf, Failure } from '../../base/failure.js';
import { type BytePath, insideRoot, isUnder, printable, printablePath } from '../../base/path.js';
import type { Model } from '../../engine/model/model.js';
import { type Need, needsOf, outermostRoutes } from '../../engine/model/needs.js';
import { bytesToRead } from '../../engine/plan/need-bytes.js';
import type { Root } from '../../linux/prefetch/pack/layout.js';
import { buildPack } from '../../linux/prefetch/pack/pack.js';
import { writeAtomically } from '../../store/file-io.js';
import { readModel } from '../../store/read-model.js';
import { checkOutput } from '../check-output.js';
import { ownPath } from '../paths/model-path.js';
import { likeliestNeeds } from '../warm/expected.js';

export interface PackSummary {
  packBytes: number;
  files: number;
  /** Of the files whose size is known, without the gaps that are read through. */
  bytes: number;
  listings: number;
  lookups: number;
}

/** A pack runs where the program does, so a container's file has the path that it has in the container. */
const asSeenByProgram = (need: Need): Need => ({ ...need, path: insideRoot(need.path) });

function needsIn(model: Model): Need[] {
  const needs = needsOf(model, outermostRoutes(model));
  return (needs.length > 0 ? needs : likeliestNeeds(model)).map(asSeenByProgram);
}

async function rootFor(learned: BytePath, output: string, needs: readonly Need[]): Promise<Root> {
  if (!needs.some(({ path }) => isUnder(path, learned)))
    throw new BadInput(
      `The model has no file under ${printablePath(learned)}. Give --root as it was when learning.`,
    );
  const home = await ownPath(dirname(output));
  return { learned, usual: isUnder(home, learned) ? relative(home, learned) || '.' : learned };
}

export async function writePack(modelFile: string, output: string, root?: BytePath): Promise<PackSummary> {
  await checkOutput(output, { input: { path: modelFile, role: 'model' } });
  const needs = needsIn(await readModel(modelFile));
  if (needs.length === 0)
    throw new BadInput(`The model ${printable(modelFile)} is empty. Make one with "prefetchd learn".`);
  const pack = buildPack(needs, {
    root: root === undefined ? undefined : await rootFor(root, output, needs),
  });
  try {
    await writeAtomically(await realpath(output).catch(() => output), [pack], undefined, 0o777);
  } catch (error) {
    throw new Failure(`Cannot write ${printable(output)}: ${causeOf(error)}.`);
  }
  const ofKind = (wanted: Need['kind']) => needs.filter(({ kind }) => kind === wanted);
  return {
    packBytes: pack.length,
    files: ofKind('file').length,
    bytes: ofKind('file').reduce((sum, need) => sum + bytesToRead(need), 0),
    listings: ofKind('directory').length,
    lookups: ofKind('lookup').length,
  };
}
