import { createHash } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { atExit } from './cleanup.js';

export const CACHE = resolve(process.env.PREFETCHD_BENCH_CACHE ?? '/var/cache/prefetchd-bench');

/**
 * The directory that `build` fills, built once for each `recipe`. It appears whole or not at all, so an
 * interrupted or concurrent build does no harm.
 */
export async function cached(
  name: string,
  recipe: unknown,
  build: (directory: string) => Promise<void>,
): Promise<string> {
  const hash = createHash('sha256').update(JSON.stringify(recipe)).digest('hex');
  const directory = `${CACHE}/${name}-${hash.slice(0, 10)}`;
  if (existsSync(directory)) return directory;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${CACHE}/draft-`);
  const discard = atExit(() => rmSync(draft, { recursive: true, force: true, maxRetries: 5 }));
  chmodSync(draft, 0o755);
  await build(draft);
  if (!existsSync(directory)) renameSync(draft, directory);
  discard();
  return directory;
}
