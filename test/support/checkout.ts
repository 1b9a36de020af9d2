import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

/** Copies what a clone would hold, with uncommitted changes, and any `extras` such as node_modules. */
export function copyCheckout(destination, extras = []) {
  const listing = execFileSync(
    'git',
    ['-c', 'safe.directory=*', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'],
    { cwd: CHECKOUT, encoding: 'utf8' },
  );
  const files = listing.split('\0').filter((file) => file && existsSync(`${CHECKOUT}/${file}`));
  mkdirSync(destination, { recursive: true });
  execFileSync('cp', ['-R', '--preserve=mode,timestamps', '--parents', ...files, ...extras, destination], {
    cwd: CHECKOUT,
  });
  return destination;
}
