import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { install } from '../system/apt.js';
import { run } from '../system/processes.js';
import { progress } from '../system/progress.js';
import { cached } from './cache.js';
import { buildLayer, type Layer } from './layers.js';

/** mke2fs numbers inodes in the order of names, so files that sort first shift all the others. */
const FILLER_FILES = 1000;

/** Puts `layers` side by side in `tree`, as hard links into the cache. */
async function linkLayers(layers: Layer[], tree: string): Promise<void> {
  for (const layer of layers) await run(['cp', '-al', await buildLayer(layer), `${tree}/${layer.name}`]);
}

async function recipeOf(layers: Layer[]): Promise<string[]> {
  const directories = [];
  for (const layer of layers) directories.push(await buildLayer(layer));
  return directories.sort();
}

/** A plain directory that holds `layers`. */
export async function buildTree(layers: Layer[]): Promise<string> {
  return cached('tree', await recipeOf(layers), (tree) => linkLayers(layers, tree));
}

/** Writes an ext4 image of `tree`, with room to spare. `build` seeds the order within directories. */
export async function formatImage(tree: string, image: string, build = 0): Promise<void> {
  await install(['e2fsprogs']);
  const usage = async (unit: string) =>
    parseInt(await run(['du', '--summarize', '--count-links', unit, tree]));
  const inodes = Math.ceil((await usage('--inodes')) * 1.2) + 1000;
  const mebibytes = Math.ceil((await usage('-m')) * 1.15) + 32;
  const seed = `hash_seed=00000000-0000-4000-8000-${String(build + 1).padStart(12, '0')}`;
  const format = ['-t', 'ext4', '-b', '4096', '-I', '256', '-O', '^has_journal', '-N', inodes, '-E', seed];
  await run(['mke2fs', '-q', ...format, '-d', tree, image, `${mebibytes}M`]);
}

/**
 * An ext4 image that holds `layers`. Each `build` has the same files, but other inode numbers and, as with
 * any new file system, another order within directories.
 */
export async function buildImage(layers: Layer[], build = 0): Promise<string> {
  const directory = await cached('image', [await recipeOf(layers), build], async (draft) => {
    progress(`Building a disk image of ${layers.map((layer) => layer.name).join(', ')}`);
    const tree = `${draft}/tree`;
    mkdirSync(`${tree}/0`, { recursive: true });
    for (let file = 0; file < build * FILLER_FILES; file++) writeFileSync(`${tree}/0/${file}`, 'filler');
    await linkLayers(layers, tree);
    await formatImage(tree, `${draft}/disk.img`, build);
    rmSync(tree, { recursive: true });
  });
  return `${directory}/disk.img`;
}
