import { Failure } from '#prefetchd/base/failure.js';
import { CACHE } from './cache.js';
import { run, start } from './processes.js';
import { progress } from './progress.js';

/** Makes an environment of conda-forge's `packages` in `directory`, which must not exist. */
export async function createEnvironment(packages: string[], directory: string): Promise<void> {
  if ((await start(['micromamba', '--version']).ended).status !== 0) {
    throw new Failure(`${packages.join(', ')} come from conda-forge. Put micromamba on root's PATH.`);
  }
  progress(`Downloading ${packages.join(', ')} from conda-forge`);
  await run([
    ...['micromamba', 'create', '--yes', '--root-prefix', `${CACHE}/conda`, '--prefix', directory],
    ...['--override-channels', '--channel', 'conda-forge', ...packages],
  ]);
}
