import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync } from 'node:fs';
import { CHECKOUT, copyCheckout } from '../support/checkout.js';

export const BASE = process.env.PREFETCHD_TEST_CACHE ?? '/var/cache/prefetchd-test';

const run = (command, args, env = {}) =>
  execFileSync('nice', [command, ...args], {
    stdio: ['ignore', 'inherit', 'inherit'],
    env: { ...process.env, ...env },
  });

/**
 * The guest's two extra disks, made in `scratch`. /dev/vdb is for /home, where the user dev has a built
 * checkout, the Debian package and the machine's only Node. /dev/vdc is empty and slow.
 */
export function makeDisks(scratch) {
  run(`${CHECKOUT}/test/system/make-base.sh`, [BASE]);

  const home = `${scratch}/home/dev`;
  copyCheckout(`${home}/prefetchd`, ['node_modules', 'dist']);
  const nodeDirectory = `${home}/.nvm/versions/node/${process.version}/bin`;
  mkdirSync(nodeDirectory, { recursive: true });
  copyFileSync(process.execPath, `${nodeDirectory}/node`);
  // xz would take the emulated machine minutes.
  run(`${CHECKOUT}/scripts/deb.sh`, [home], { DPKG_DEB_COMPRESSOR_TYPE: 'none' });

  run('/sbin/mke2fs', ['-q', '-t', 'ext4', '-d', `${scratch}/home`, `${scratch}/home.img`, '1G']);
  run('/sbin/mke2fs', ['-q', '-t', 'ext4', '-b', '4096', `${scratch}/slow.img`, '64M']);
  return [`file=${scratch}/home.img`, `file=${scratch}/slow.img,throttling.iops-read=200`];
}
