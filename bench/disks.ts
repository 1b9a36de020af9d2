import { BASE_LAYER, ContainerStage } from './container-stage.js';
import { Stage } from './stage.js';
import { buildImage, buildTree } from './storage/image.js';
import type { Layer } from './storage/layers.js';
import { openSlowDisk } from './storage/slow-disk.js';
import { openSshfs } from './storage/sshfs.js';
import type { Sandbox } from './system/sandbox.js';
import { NEW_RELEASE } from './workloads/changed.js';
import { PROGRAMS, STARTS } from './workloads/index.js';
import { weights } from './workloads/large-files.js';
import { threads } from './workloads/lists.js';
import { LOOKUPS } from './workloads/lookups.js';
import { manyFiles } from './workloads/many-files.js';
import { afterHead } from './workloads/misleading.js';
import { sympy } from './workloads/python.js';
import type { Workload } from './workloads/workload.js';

/** What a disk holds never depends on the options, so each is built once and a narrowed run meets the same layout. */
export interface Disk {
  name: string;
  /** Debian packages that the machine needs to run its workloads. */
  packages: string[];
  /** Gives its path in the cache. */
  build(): Promise<string>;
  open(sandbox: Sandbox, built: string): Promise<Stage>;
}

function layersOf(workloads: Workload[]): Layer[] {
  return [...new Set(workloads.map((workload) => workload.layer))];
}

function slowDisk(name: string, layers: Layer[], { packages = [] as string[], build = 0 } = {}): Disk {
  return {
    name,
    packages,
    build: () => buildImage(layers, build),
    open: async (sandbox, image) => new Stage(sandbox, await openSlowDisk(sandbox, image)),
  };
}

export const programsDisk = slowDisk('programs', [
  BASE_LAYER,
  ...layersOf([...PROGRAMS, ...NEW_RELEASE, threads]),
]);

export const rebuiltDisk = slowDisk('rebuilt', layersOf(STARTS), { build: 1 });

export const dataDisk = slowDisk('data', layersOf([...LOOKUPS, weights, afterHead]), {
  packages: ['make', 'git', 'sqlite3'],
});

export const manyFilesDisk = slowDisk('many', [manyFiles.layer]);

export const containerDisk: Disk = {
  ...programsDisk,
  name: 'container',
  packages: ['runc'],
  open: async (sandbox, image) => new ContainerStage(sandbox, await openSlowDisk(sandbox, image)),
};

export const sshfsDisk: Disk = {
  name: 'sshfs',
  packages: ['sshfs', 'openssh-sftp-server'],
  build: () => buildTree([sympy.layer]),
  open: async (sandbox, tree) => new Stage(sandbox, await openSshfs(sandbox, tree)),
};
