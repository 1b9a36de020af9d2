import type { BigIntStats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { codeOf } from '../../base/failure.js';

/**
 * Whether `path` still names `file`, which must be open or bound, so that no other can have its number. Only a path
 * that leads elsewhere or nowhere counts against it: a fault of the storage proves nothing.
 */
export function leadsTo(path: string, file: BigIntStats): Promise<boolean> {
  return stat(path, { bigint: true }).then(
    ({ dev, ino }) => dev === file.dev && ino === file.ino,
    (error) => !['ENOENT', 'ENOTDIR', 'ESTALE'].includes(codeOf(error) ?? ''),
  );
}
