import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from '../../base/failure.js';

/** With its parents, unless it exists. Node's `recursive` would report a read-only file system as "no such file". */
export function makeDirectory(path: string, mode: number): void {
  try {
    mkdirSync(path, mode);
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return;
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) throw error;
    makeDirectory(dirname(path), mode);
    mkdirSync(path, { recursive: true, mode });
  }
}
