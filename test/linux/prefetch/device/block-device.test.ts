import { expect, test } from 'vitest';
import { spins } from '../../../../src/linux/prefetch/device/block-device.js';
import { scratchDirectory } from '../../../support/cli.js';
import { writeTree } from '../../../support/mounts.js';

test.each([
  ['QEMU    ', 'QEMU HARDDISK   ', false],
  ['ATA     ', 'QEMU HARDDISK   ', false],
  ['ATA     ', 'VBOX HARDDISK   ', false],
  ['VMware  ', 'Virtual disk    ', false],
  ['Msft    ', 'Virtual Disk    ', false],
  ['Google  ', 'PersistentDisk  ', false],
  ['ORACLE  ', 'BlockVolume     ', false],
  ['ATA     ', 'WDC WD40EFRX-68N', true],
  ['Seagate ', 'Expansion Desk  ', true],
])('a SCSI disk that claims to rotate: %s %s', (vendor, model, expected) => {
  const disk = `${scratchDirectory()}/sda`;
  writeTree(disk, {
    'queue/rotational': '1\n',
    'device/vendor': `${vendor}\n`,
    'device/model': `${model}\n`,
  });
  expect(spins(disk)).toBe(expected);
});
