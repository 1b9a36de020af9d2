import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { Stage } from './stage.js';
import type { Layer } from './storage/layers.js';
import { unmount } from './storage/unmount.js';
import { atExit } from './system/cleanup.js';
import { run, runSync } from './system/processes.js';
import type { Launch } from './timing.js';
import type { Workload } from './workloads/workload.js';

/** What a container cannot borrow from the machine. */
export const BASE_LAYER: Layer = {
  name: 'base',
  revision: 1,
  packages: ['libc6', 'libgcc-s1', 'libstdc++6'],
};

function runtimeSpecification({ argv, env, cwd, uid, gid }: Launch, out: string) {
  return {
    ociVersion: '1.0.2',
    root: { path: 'rootfs' },
    process: { args: argv, cwd, user: { uid, gid }, env: Object.entries(env).map((pair) => pair.join('=')) },
    mounts: [
      { destination: '/proc', type: 'proc', source: 'proc' },
      { destination: '/dev', type: 'tmpfs', source: 'tmpfs', options: ['mode=755'] },
      { destination: '/out', type: 'bind', source: out, options: ['bind'] },
    ],
    linux: { namespaces: ['mount', 'pid', 'ipc', 'uts'].map((type) => ({ type })) },
  };
}

/** Every run is a new container, on a new overlay mount in a new place, whose lower layer is the slow disk. */
export class ContainerStage extends Stage {
  override async run(workload: Workload): Promise<number> {
    const { memory, root } = this.sandbox;
    const bundle = mkdtempSync(`${memory}/container-`);
    for (const name of ['upper', 'work', 'rootfs']) mkdirSync(`${bundle}/${name}`);
    for (const name of ['lib', 'lib64']) symlinkSync(`${BASE_LAYER.name}/${name}`, `${bundle}/upper/${name}`);
    const specification = runtimeSpecification(this.launchOf(workload, '', '/out'), this.out);
    writeFileSync(`${bundle}/config.json`, JSON.stringify(specification));
    const layers = `lowerdir=${root},upperdir=${bundle}/upper,workdir=${bundle}/work`;
    await run(['mount', '-t', 'overlay', '-o', layers, 'overlay', `${bundle}/rootfs`]);

    const runc = (...args: string[]) => ['runc', '--root', `${memory}/runc`, ...args, basename(bundle)];
    // An interrupted container would leave its cgroups behind.
    const remove = atExit(() => runSync(runc('delete', '--force')));
    try {
      return await super.run(workload, {
        wrap: () => ({ argv: runc('run'), cwd: bundle, env: process.env }),
      });
    } finally {
      remove();
      await unmount(`${bundle}/rootfs`);
    }
  }
}
