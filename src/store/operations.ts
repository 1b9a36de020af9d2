// What `prefetchd model` does to a model, in the daemon or on a state directory.
import { atOnce, type Steps } from '../base/steps.js';
import type { PathMap, ImportResult } from '../base/model-import.js';
import { MAX_BODY_BYTES } from '../base/model-import.js';
import { Model } from '../engine/model/model.js';
import { BadInput, causeOf } from '../base/failure.js';
import { type BytePath, isUnder, movePath, printablePath } from '../base/path.js';
import { tooLarge } from './file-io.js';
import { encoding } from './container.js';
import { isModelPath, parsing } from './read-model.js';

/** Three times what a file costs in a typical checkpoint. */
const IMPORT_BYTES_PER_FILE = 1024;
const MIN_IMPORT_LIMIT_BYTES = 64 * 1024 ** 2;

export function importLimitBytes(model: Model): number {
  return Math.min(MAX_BODY_BYTES, Math.max(MIN_IMPORT_LIMIT_BYTES, model.maxFiles * IMPORT_BYTES_PER_FILE));
}

export function exportModel(model: Model, under?: BytePath): Uint8Array {
  return atOnce(exporting(model, under));
}

export function* exporting(model: Model, under?: BytePath): Steps<Uint8Array> {
  if (under === undefined) return yield* encoding({ spec: model.spec, sections: model.snapshot() });
  const part = new Model(model.spec, { maxFiles: model.maxFiles });
  if ((yield* part.absorbing(model, (path) => (isUnder(path, under) ? path : undefined))) === 0)
    throw new BadInput(`The model knows no file under ${printablePath(under)}, so nothing was exported.`);
  yield;
  return yield* exporting(part);
}

/** The longest prefix that matches decides, and a path is moved once, so two prefixes can be swapped. */
function mover(maps: readonly PathMap[]): (path: BytePath) => BytePath {
  const trim = (prefix: BytePath) => {
    const trimmed = prefix.replace(/(?<=.)\/+$/s, '');
    if (isModelPath(trimmed)) return trimmed;
    throw new BadInput(
      `Cannot map "${printablePath(prefix)}": give an absolute path or @VOLUME, without "..".`,
    );
  };
  const sorted = maps
    .map(({ from, to }) => ({ from: trim(from), to: trim(to) }))
    .sort((a, b) => b.from.length - a.from.length);
  return (path) => {
    const map = sorted.find(({ from }) => isUnder(path, from));
    return map ? movePath(path, map.from, map.to) : path;
  };
}

/**
 * Merges untrusted bytes into `model`, leaving out each path that is `excluded` once mapped. Throws BadInput
 * before anything has changed.
 */
export function* importing(
  model: Model,
  bytes: Uint8Array,
  maps: readonly PathMap[] = [],
  excluded: (path: BytePath) => boolean = () => false,
): Steps<ImportResult> {
  const move = mover(maps);
  try {
    if (bytes.length > importLimitBytes(model)) throw tooLarge(importLimitBytes(model));
    const other = yield* parsing(bytes, { maxFiles: model.maxFiles });
    const imported = yield* model.absorbing(other, (path) => (excluded(move(path)) ? undefined : move(path)));
    return { imported, files: model.files.count };
  } catch (error) {
    if (!(error instanceof BadInput)) throw error;
    throw new BadInput(`Cannot import the model: ${causeOf(error)}. Nothing was changed.`);
  }
}

/** Removes `root` and all below it, and gives the number of files removed. */
export function forgettingUnder(model: Model, root: BytePath): Steps<number> {
  return model.forgetting((path) => isUnder(path, root));
}
