import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { install } from '../system/apt.js';
import { run } from '../system/processes.js';
import { progress } from '../system/progress.js';
import { cached } from './cache.js';
import { buildLayer } from './layers.js';

/** mke2fs numbers inodes in the order of names, so files that sort first shift all the others. */
const FILLER_FILES = 1000;

/** Puts `layers` side by side in `tree`, as hard links into the cache. */
async function linkLayers(layers, tree) {
  for (const layer of layers) await run(['cp', '-al', await buildLayer(layer), `${tree}/${layer.name}`]);
}

async function recipeOf(layers) {
  const directories = [];
  for (const layer of layers) directories.push(await buildLayer(layer));
  return directories.sort();
}

/** A plain directory that holds `layers`. */
export async function buildTree(layers) {
  return cached('tree', await recipeOf(layers), (tree) => linkLayers(layers, tree));
}

/**
 * An ext4 image that holds `layers`. Each `build` has the same files, but other inode numbers and, as with
 * any new file system, another order within directories.
 */
export async function buildImage(layers, build = 0) {
  const directory = await cached('image', [await recipeOf(layers), build], async (draft) => {
    await install(['e2fsprogs']);
    progress(`Building a disk image of ${layers.map((layer) => layer.name).join(', ')}`);
    const tree = `${draft}/tree`;
    mkdirSync(`${tree}/0`, { recursive: true });
    for (let file = 0; file < build * FILLER_FILES; file++) writeFileSync(`${tree}/0/${file}`, 'filler');
    await linkLayers(layers, tree);
    const usage = async (unit) => parseInt(await run(['du', '--summarize', '--count-links', unit, tree]));
    const inodes = Math.ceil((await usage('--inodes')) * 1.2) + 1000;
    const mebibytes = Math.ceil((await usage('-m')) * 1.15) + 32;
    const seed = `hash_seed=00000000-0000-4000-8000-${String(build + 1).padStart(12, '0')}`;
    const format = ['-t', 'ext4', '-b', '4096', '-I', '256', '-O', '^has_journal', '-N', inodes, '-E', seed];
    await run(['mke2fs', '-q', ...format, '-d', tree, `${draft}/disk.img`, `${mebibytes}M`]);
    rmSync(tree, { recursive: true });
  });
  return `${directory}/disk.img`;
}
