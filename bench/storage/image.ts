import { mkdirSync, rmSync } from 'node:fs';
import { install } from '../system/apt.js';
import { cached } from '../system/cache.js';
import { run } from '../system/processes.js';
import { progress } from '../system/progress.js';
import { buildLayer, type Layer } from './layers.js';

/** Writes an ext4 image of `tree`, with room to spare. The seed fixes the order within directories. */
export async function formatImage(tree: string, image: string, spareMebibytes = 64): Promise<void> {
  await install(['e2fsprogs']);
  const usage = async (unit: string) =>
    parseInt(await run(['du', '--summarize', '--count-links', unit, tree]));
  const inodes = Math.ceil((await usage('--inodes')) * 1.2) + 32 * spareMebibytes;
  const mebibytes = Math.ceil((await usage('-m')) * 1.15) + spareMebibytes;
  const seed = 'hash_seed=00000000-0000-4000-8000-000000000001';
  const format = ['-t', 'ext4', '-b', '4096', '-I', '256', '-O', '^has_journal', '-N', inodes, '-E', seed];
  await run(['mke2fs', '-q', ...format, '-d', tree, image, `${mebibytes}M`]);
}

/** An ext4 image that holds `layers` side by side. */
export async function buildImage(layers: Layer[]): Promise<string> {
  const built: string[] = [];
  for (const layer of layers) built.push(await buildLayer(layer));
  const directory = await cached('disk', built, async (draft) => {
    progress(`Building a disk image of ${layers.map((layer) => layer.name).join(', ')}`);
    const tree = `${draft}/tree`;
    mkdirSync(tree);
    // Layers may be hard links to the same packages. Reading one release must not warm another.
    for (const [at, { name }] of layers.entries()) await run(['cp', '-a', built[at], `${tree}/${name}`]);
    await formatImage(tree, `${draft}/disk.img`);
    rmSync(tree, { recursive: true });
  });
  return `${directory}/disk.img`;
}
