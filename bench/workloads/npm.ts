// Two real releases of npm, each in a directory that carries its version.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import type { Layer } from '../storage/layers.js';
import { run } from '../system/processes.js';
import { eslint } from './eslint.js';
import { placeFor } from './inputs.js';
import type { Workload } from './workload.js';

const RELEASES = ['10.8.2', '10.9.0'];

const layer: Layer = {
  name: 'npm',
  revision: [1, RELEASES],
  async finish(cwd) {
    for (const release of RELEASES) {
      const name = `npm-${release}`;
      await run(['npm', 'pack', '--ignore-scripts', `npm@${release}`], { cwd });
      mkdirSync(`${cwd}/${name}`);
      await run(['tar', '-xf', `${name}.tgz`, '-C', name, '--strip-components=1', '--no-same-owner'], {
        cwd,
      });
      rmSync(`${cwd}/${name}.tgz`);
    }
    writeFileSync(placeFor(`${cwd}/project/package.json`), '{ "name": "sample", "version": "1.0.0" }\n');
  },
};

function workload(name: string, release: string): Workload {
  return {
    name,
    title: `npm ${release} lists what it would pack`,
    layer,
    prints: /^sample-1\.0\.0\.tgz$/m,
    command: (directory) => ({
      argv: [
        ...[`${directory}/../${eslint.layer.name}/node`, `${directory}/npm-${release}/bin/npm-cli.js`],
        ...['pack', '--dry-run', '--offline', '--no-update-notifier'],
      ],
      cwd: `${directory}/project`,
    }),
  };
}

export const npm = workload('npm', RELEASES[0]);
export const nextNpm: Workload = { ...workload('npm-release', RELEASES[1]), learnsFrom: [npm] };
