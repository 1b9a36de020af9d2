import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { needsOf, outermostRoutes } from '../../../src/engine/model/needs.js';
import { readModel } from '../../../src/store/read-model.js';
import { writeTree } from '../../support/mounts.js';

/** With these files. /tmp is not on storage on every system. */
export function directoryOnStorage(files) {
  const home = realpathSync(mkdtempSync('/var/tmp/prefetchd-'));
  onTestFinished(() => rmSync(home, { recursive: true }));
  writeTree(home, files);
  return home;
}

/** What a model needs: `all` of it, and `under` a directory by the names there. */
export async function needsIn(file, directory = '') {
  const model = await readModel(file);
  const all = needsOf(model, outermostRoutes(model));
  const under = all
    .filter(({ path }) => path.startsWith(`${directory}/`))
    .map((need) => ({ ...need, path: need.path.slice(directory.length + 1) }));
  const ofKind = (wanted) => under.filter(({ kind }) => kind === wanted).map(({ path }) => path);
  const rangesOf = (name) => under.find(({ path }) => path === name).ranges;
  return { all, files: ofKind('file'), lookups: ofKind('lookup'), rangesOf };
}

/** The examples in a summary, by reason. */
export const leftOutOf = ({ leftOut }) =>
  Object.fromEntries(leftOut.map(({ reason, examples }) => [reason, examples]));
