import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The checkout that holds this benchmark. */
export const PROJECT = resolve(fileURLToPath(import.meta.url), '../../..');

/** The command `prefetchd` of a built checkout. */
export function programOf(checkout: string): [node: string, script: string] {
  return [process.execPath, `${checkout}/bin/prefetchd.cjs`];
}
