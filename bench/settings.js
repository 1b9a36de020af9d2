import { BASE_LAYER, ContainerStage } from './container-stage.js';
import { Stage } from './stage.js';
import { buildImage, buildTree } from './storage/image.js';
import { openSlowDisk, PROFILES } from './storage/slow-disk.js';
import { openSshfs } from './storage/sshfs.js';
import { eslint } from './workloads/eslint.js';
import { layersOf, WORKLOADS } from './workloads/index.js';
import { scipy, sympy } from './workloads/python.js';
import { REORDERED } from './workloads/reordered.js';
import { grep } from './workloads/search.js';
import { parallelMake, patchAndRebuild } from './workloads/toolchain.js';

function onSlowDisk(profile, build = 0) {
  return async (sandbox, workloads) =>
    new Stage(
      sandbox,
      await openSlowDisk(sandbox, await buildImage(layersOf(workloads), build), PROFILES[profile]),
    );
}

/**
 * Where workloads run. A setting has `open(sandbox, workloads)`, which gives a Stage; its `workloads`, which
 * --workload replaces unless they are `fixed`; the Debian `packages` it needs; the setting in which its
 * models are trained, if not itself; and a typical cold run's seconds, for the estimate.
 */
export const SETTINGS = {
  cloud: { title: 'Cloud profile', open: onSlowDisk('cloud'), workloads: WORKLOADS, coldSeconds: 2.8 },
  rebuilt: { open: onSlowDisk('cloud', 1), workloads: WORKLOADS },
  serial: {
    title: 'Serial profile',
    open: onSlowDisk('serial'),
    // One of each kind, since runs here take twice as long.
    workloads: [scipy, grep, eslint, parallelMake, patchAndRebuild],
    trainedIn: 'cloud',
    coldSeconds: 4.8,
  },
  'reordered-cloud': {
    title: 'Trained on a different order, cloud profile',
    open: onSlowDisk('cloud'),
    workloads: REORDERED,
    fixed: true,
    coldSeconds: 1.2,
  },
  'reordered-serial': {
    title: 'Trained on a different order, serial profile',
    open: onSlowDisk('serial'),
    workloads: REORDERED,
    fixed: true,
    trainedIn: 'reordered-cloud',
    coldSeconds: 2.2,
  },
  container: {
    title: 'The second container',
    async open(sandbox, workloads) {
      const image = await buildImage([BASE_LAYER, ...layersOf(workloads)]);
      return new ContainerStage(sandbox, await openSlowDisk(sandbox, image, PROFILES.cloud));
    },
    workloads: [scipy, eslint],
    packages: ['runc'],
    coldSeconds: 4,
  },
  sshfs: {
    title: 'sshfs',
    open: async (sandbox, workloads) =>
      new Stage(sandbox, await openSshfs(sandbox, await buildTree(layersOf(workloads)))),
    workloads: [sympy],
    packages: ['sshfs', 'openssh-sftp-server'],
    coldSeconds: 10,
  },
};
