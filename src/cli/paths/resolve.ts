// Resolves paths in bounded time. That takes a process of its own: a thread that waits for a dead disk cannot be
// killed, and would keep this process from ending.
import { spawn } from 'node:child_process';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { BadInput } from '../../base/failure.js';
import { installedFile } from '../../base/installation.js';
import type { BytePath } from '../../base/path.js';
import { realPath } from '../process/launch.js';
import { followLinks } from './follow-links.js';

export const RESOLVE_WAIT_MS = 3000;

export interface Resolved {
  readonly name: BytePath;
  /** If not, storage did not answer, and the rest of the name is as it was written. */
  readonly isComplete: boolean;
}

export type Progress = Resolved & { readonly index: number };

/** Not normalised, since `..` after a link leads out of the link's target. */
export function absolute(path: BytePath): BytePath {
  if (path.startsWith('/')) return path;
  const directory = realPath('.');
  if (!directory) throw new BadInput('The working directory cannot be resolved. Give an absolute path.');
  return `${directory}/${path}`;
}

/** Improves `found` until all is complete or the time is up. False if the process could not do its work. */
function runResolver(paths: readonly BytePath[], found: Resolved[]): Promise<boolean> {
  return new Promise<boolean>((done) => {
    // A stuck one must keep neither a pipe of our caller's open nor our directory's mount busy.
    const child = spawn(process.execPath, [installedFile('dist/cli/paths/resolver.js')], {
      stdio: ['pipe', 'pipe', 'ignore'],
      cwd: '/',
    });
    const finish = (hasWorked: boolean) => {
      clearTimeout(timer);
      if (child.pid !== undefined) child.kill('SIGKILL');
      child.stdout?.destroy();
      child.unref();
      done(hasWorked);
    };
    const timer = setTimeout(finish, RESOLVE_WAIT_MS, true);
    child.on('error', () => finish(false)).on('close', () => finish(false));
    child.stdin.on('error', () => {}).end(JSON.stringify(paths));
    createInterface(child.stdout).on('line', (line) => {
      const progress = JSON.parse(line) as Progress;
      found[progress.index] = progress;
      if (found.every(({ isComplete }) => isComplete)) finish(true);
    });
  }).catch(() => false);
}

/** Each path made absolute, with its symbolic links resolved as far as it exists and its storage answers. */
export async function resolvePaths(given: readonly BytePath[]): Promise<Resolved[]> {
  const paths = given.map(absolute);
  const found = paths.map((path) => ({ name: resolve(path), isComplete: false }));
  if (paths.length === 0 || (await runResolver(paths, found))) return found;
  return Promise.all(paths.map(async (path) => ({ name: await followLinks(path), isComplete: true })));
}
