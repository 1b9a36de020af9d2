import type { Layer } from '../storage/layers.js';
import { install } from '../system/apt.js';
import { run } from '../system/processes.js';
import type { Workload } from './workload.js';

/** Makes `cwd` a repository whose index is still current once it has been copied into an image. */
export async function commitAll(cwd: string): Promise<void> {
  await install(['git']);
  const git = (...args: string[]) => run(['git', ...args], { cwd, env: { PATH: process.env.PATH } });
  // git reads every file that is as new as its index, or whose inode number or ctime has changed.
  await run(['find', '.', '-type', 'f', '-exec', 'touch', '--date=2020-01-01', '{}', '+'], { cwd });
  await git('init', '--quiet');
  await git('config', 'core.checkStat', 'minimal');
  await git('config', 'core.trustCtime', 'false');
  await git('add', '.');
  await git(
    '-c',
    'user.name=benchmark',
    '-c',
    'user.email=',
    '-c',
    'gc.auto=0',
    'commit',
    '--message=Add all',
  );
}

export function gitStatusIn(name: string, layer: Layer, folder: string): Workload {
  return {
    name,
    title: 'git status finds nothing changed',
    layer,
    prints: /working tree clean/,
    // git does not look for a repository that is another user's.
    command: (directory) => ({ argv: ['git', '--git-dir=.git', 'status'], cwd: `${directory}/${folder}` }),
  };
}
