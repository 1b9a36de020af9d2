import { readlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type BytePath, pathToBuffer } from '../../base/path.js';

/** As in the kernel. */
const MAX_LINKS = 40;

/**
 * An absolute path with its symbolic links resolved, as far as it exists. Any step may wait for storage without end,
 * so `onLink` is told the best name so far whenever that changes.
 */
export async function followLinks(path: BytePath, onLink?: (name: BytePath) => void): Promise<BytePath> {
  const names = path.split('/');
  let [resolved, links] = ['/', 0];
  for (let name = names.shift(); name !== undefined; name = names.shift()) {
    resolved = join(resolved, name);
    if (['', '.', '..'].includes(name) || links === MAX_LINKS) continue;
    const target = await readlink(pathToBuffer(resolved), 'latin1').catch(() => undefined);
    if (target === undefined) continue;
    links++;
    resolved = target.startsWith('/') ? '/' : dirname(resolved);
    names.unshift(...target.split('/'));
    onLink?.(join(resolved, ...names));
  }
  return resolved;
}
