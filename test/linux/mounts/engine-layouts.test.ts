import { expect, test } from 'vitest';
import { layersHash } from '../../../src/linux/mounts/engine-layouts.js';
import { parseMountinfo } from '../../../src/linux/mounts/mountinfo.js';
import { volumeName } from '../../../src/linux/mounts/volume-name.js';

const ID = '3f'.repeat(32);

/** As a container's own mountinfo shows it, which is all that a daemon in a pod has. */
function identityOf(lower, upper, file = '/none') {
  const mounts = parseMountinfo(
    `1 0 0:50 / / rw - overlay overlay rw,lowerdir=${lower},upperdir=${upper}\n2 1 8:0 ${file} /f rw - ext4 sda rw`,
  );
  return { name: volumeName(mounts[0]), image: layersHash(mounts[0], mounts) };
}

test('an image keeps the identity that it has without a user namespace', () => {
  expect(identityOf('/tmp/ovl-idmapped7/2/fs:/tmp/ovl-idmapped7/1/fs', '/s/9/fs')).toEqual(
    identityOf('/s/2/fs:/s/1/fs', '/s/8/fs'),
  );
  expect(identityOf(`/o/${ID}/mapped/0/l/B:/o/${ID}/mapped/0/l/A`, `/o/${ID}/diff`)).toEqual(
    identityOf('/o/l/B:/o/l/A', '/o/other/diff'),
  );
});

test("Docker's layer for each container is no part of the image, but the image's last layer is", () => {
  const docker = (lower) => identityOf(lower, '/s/9/fs', `/docker/containers/${ID}/hostname`).image;
  expect(docker('/s/8/fs:/s/2/fs:/s/1/fs')).toBe(docker('/s/6/fs:/s/2/fs:/s/1/fs'));
  expect(docker('/s/8/fs:/s/2/fs:/s/1/fs')).not.toBe(docker('/s/8/fs:/s/3/fs:/s/1/fs'));
  expect(identityOf('/s/8/fs:/s/1/fs', '/s/9/fs').image).not.toBe(
    identityOf('/s/6/fs:/s/1/fs', '/s/7/fs').image,
  );
});

test("where the layers' paths say nothing, the container's name in its pod tells images apart", () => {
  const pod = (start, name) =>
    identityOf(
      `/tmp/ovl-idmapped${start}/fs`,
      `/s/${start}/fs`,
      `/pods/p${start}/containers/${name}/${start}f`,
    );
  expect(pod(1, 'web')).toEqual(pod(2, 'web'));
  expect(pod(1, 'web').image).not.toBe(pod(2, 'worker').image);
});
