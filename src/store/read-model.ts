import { atOnce, selecting, type Steps } from '../base/steps.js';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { MAX_FILE_IDS } from '../engine/model/routes/route.js';
import { Model, type ModelLimits } from '../engine/model/model.js';
import { BadInput, causeOf, codeOf, Failure } from '../base/failure.js';
import { printable, printablePath } from '../base/path.js';
import { readRegularFile } from './file-io.js';
import { decoding } from './container.js';

/** For a model that a person names: loaded whole, whatever limit its daemon had. */
export const NO_LIMITS: ModelLimits = { maxFiles: MAX_FILE_IDS };
export const MAX_CHECKPOINT_BYTES = 2 ** 31 - 1;
export const CHECKPOINT_NAME = /\.model(\.previous)?$/;

/** An absolute path or `@VOLUME/path` with no `.`, `..` or empty part, any of which could dodge an exclusion. */
export function isModelPath(path: string): boolean {
  return path === '/' || (/^[/@]/.test(path) && !/\/\.{0,2}(\/|$)|\0/.test(path));
}

/** The bytes are untrusted. Throws BadInput. */
export function parseModel(bytes: Uint8Array, limits: ModelLimits = NO_LIMITS): Model {
  return atOnce(parsing(bytes, limits));
}

export function* parsing(bytes: Uint8Array, limits: ModelLimits): Steps<Model> {
  const { spec, sections } = yield* decoding(bytes);
  const model = yield* Model.loading(spec, sections, limits);
  const { files } = model;
  const odd = (yield* selecting(files.all(), (file) => !isModelPath(files.path(file)))).at(0);
  if (odd === undefined) return model;
  throw new BadInput(
    `it holds "${printablePath(files.path(odd).slice(0, 80))}", which is not a plain absolute path`,
  );
}

export async function readModel(path: string): Promise<Model> {
  try {
    return parseModel((await readRegularFile(path, MAX_CHECKPOINT_BYTES)).bytes);
  } catch (error) {
    throw new BadInput(`Cannot use the model ${printable(path)}: ${causeOf(error)}.`);
  }
}

/** The checkpoints in a state directory, of any predictor, the latest first. */
export async function listCheckpoints(directory: string): Promise<string[]> {
  const paths = (await readdir(directory))
    .filter((name) => CHECKPOINT_NAME.test(name))
    .sort()
    .map((name) => join(directory, name));
  const times = await Promise.all(
    paths.map(async (path) => (await stat(path).catch(() => undefined))?.mtimeMs),
  );
  return paths
    .map((path, i) => ({ path, time: times[i] ?? 0 }))
    .sort((a, b) => b.time - a.time)
    .map(({ path }) => path);
}

/**
 * The latest good checkpoint, of the predictor `spec` if one is given; undefined if there is none. Takes no
 * lock and changes nothing, so it works beside a running daemon.
 */
export async function readLatestModel(
  directory: string,
  warn: (text: string) => void,
  spec?: string,
): Promise<Model | undefined> {
  const paths = await listCheckpoints(directory).catch((error) => {
    if (codeOf(error) === 'ENOENT') return [];
    const advice = codeOf(error) === 'EACCES' ? ' Only root can read the model of the service.' : '';
    throw new Failure(`Cannot read the state directory ${printable(directory)}: ${causeOf(error)}.${advice}`);
  });
  for (const path of paths) {
    try {
      const model = await readModel(path);
      if (model.spec === (spec ?? model.spec)) return model;
    } catch (error) {
      warn((error as BadInput).message);
    }
  }
  return undefined;
}
