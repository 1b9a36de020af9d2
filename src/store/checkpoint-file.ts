import { crc32 } from 'node:zlib';
import { Model, type ModelLimits } from '../engine/model/model.js';
import { causeOf, codeOf } from '../base/failure.js';
import { MergedModels } from './drop-ins.js';
import { readRegularFile } from './file-io.js';
import { decode, decodeSpec, NewerFormat, SPEC_PREFIX_BYTES } from './container.js';
import { MAX_CHECKPOINT_BYTES } from './read-model.js';

/** Failures that say nothing about the file, which must then be neither set aside nor replaced. */
const NOT_THE_FILES_FAULT = ['EACCES', 'EPERM', 'EMFILE', 'ENFILE', 'ENOMEM'];

export interface Loaded {
  model: Model;
  merged: MergedModels;
  time: number;
  bytes: number;
}

export type Finding =
  { kind: 'good'; loaded: Loaded } | { kind: 'absent' } | { kind: 'damaged' | 'foreign'; cause: string };

export const previousOf = (path: string) => `${path}.previous`;

/** `epcm.model`, or `epcm-1a2b3c4d.model` with parameters. Later slots step around files that are not ours. */
export function fileName(spec: string, slot: number): string {
  const [name] = spec.split(':');
  const parameters = name === spec ? '' : `-${crc32(spec).toString(16).padStart(8, '0')}`;
  return `${name}${parameters}${slot === 1 ? '' : `.${slot}`}.model`;
}

export async function examine(path: string, spec: string, limits: ModelLimits): Promise<Finding> {
  try {
    const { bytes, modifiedMs } = await readRegularFile(path, MAX_CHECKPOINT_BYTES);
    const { spec: found, sections } = decode(bytes);
    if (found !== spec) return { kind: 'foreign', cause: `it belongs to the predictor ${found}` };
    const model = Model.load(spec, sections, limits);
    const merged = new MergedModels(sections.get(MergedModels.SECTION));
    return { kind: 'good', loaded: { model, merged, time: modifiedMs, bytes: bytes.length } };
  } catch (error) {
    const code = codeOf(error) ?? '';
    if (code === 'ENOENT' || code === 'ENOTDIR') return { kind: 'absent' };
    const foreign = error instanceof NewerFormat || NOT_THE_FILES_FAULT.includes(code);
    return { kind: foreign ? 'foreign' : 'damaged', cause: causeOf(error) };
  }
}

/** Reads only the header, which spares a start the reading of a previous checkpoint that it does not need. */
export async function claimsToBe(path: string, spec: string): Promise<boolean> {
  try {
    return decodeSpec((await readRegularFile(path, SPEC_PREFIX_BYTES, SPEC_PREFIX_BYTES)).bytes) === spec;
  } catch {
    return false;
  }
}
