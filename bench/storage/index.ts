import { copyFileSync, rmSync } from 'node:fs';
import { run } from '../system/processes.js';
import { openBlockDisk } from './block-disk.js';
import { container, lazyImage } from './containers.js';
import { buildImage } from './image.js';
import { openSlowDisk } from './slow-disk.js';
import type { Profile, Storage } from './storage.js';

const slow = (name: Profile): Storage => ({
  name,
  open: async (sandbox, { layers }) => openSlowDisk(sandbox, await buildImage(layers), name),
});

export const cloud = slow('cloud');

/** The machine's own disk, through a loop device so that its cache can be emptied alone. */
export const local: Storage = {
  name: 'local',
  isFast: true,
  async open({ state, root }, { layers }) {
    const copy = `${state}/local.img`;
    copyFileSync(await buildImage(layers), copy);
    // Or the first run would wait for it to be written.
    await run(['sync', copy]);
    const disk = await openBlockDisk(copy, root);
    rmSync(copy);
    return disk;
  },
};

export const STORAGE = [cloud, slow('lazy'), slow('serial'), slow('narrow'), local, container, lazyImage];
