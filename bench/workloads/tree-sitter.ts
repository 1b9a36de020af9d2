// Successive releases of a real C library, as one source tree and the patches that lead away from it.
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { install } from '../system/apt.js';
import { run } from '../system/processes.js';

/** Of the npm package tree-sitter, which carries the library's source. */
const RELEASES = ['0.20.0', '0.20.4', '0.20.6', '0.21.1', '0.22.4', '0.25.0'];
export const RELEASE_COUNT = RELEASES.length;

export async function addReleases(directory: string): Promise<void> {
  const cwd = `${directory}/releases`;
  mkdirSync(cwd);
  for (const [index, release] of RELEASES.entries()) {
    await run(['npm', 'pack', '--ignore-scripts', `tree-sitter@${release}`], { cwd });
    mkdirSync(`${cwd}/${index}`);
    const library = ['--strip-components=4', '--no-same-owner', 'package/vendor/tree-sitter/lib'];
    await run(['tar', '-xf', `tree-sitter-${release}.tgz`, '-C', index, ...library], { cwd });
    if (index === 0) continue;
    // diff exits with 1 when there are differences, and a release without any would prove nothing.
    const patch = await run(['diff', '-ruN', '0', index], { cwd, accepted: [1] });
    writeFileSync(`${directory}/release-${index}.patch`, patch);
  }
  renameSync(`${cwd}/0`, `${directory}/project`);
  rmSync(cwd, { recursive: true });
}

export async function patchTo(directory: string, from: number | undefined, to: number): Promise<void> {
  await install(['patch']);
  const patch = (index: number, ...flags: string[]) =>
    run(['patch', '-sfE', '-p1', ...flags, '-d', `${directory}/project`, '-i', `../release-${index}.patch`]);
  if (from) await patch(from, '--reverse');
  if (to > 0) await patch(to);
}
