// The process for which doctor has a file prefetched, on the host or in a container.
import { chmodSync, existsSync, mkdirSync } from 'node:fs';

/** Says when it is about to open the file and when it has, and each time waits for a line. */
const READ_FILE = 'echo; read -r _; : <"$0"; echo; read -r _; exit 0';
/** What a shell needs of the host. */
const BORROWED = ['bin', 'lib', 'lib64', 'usr', 'nix'];
const NOBODY = 65534;

export const onHost = (file: string): string[] => ['/bin/sh', '-c', READ_FILE, file];

/**
 * As an engine would run it: as another user, in namespaces of its own, with an overlay as its root. `directory` gets
 * the image, which is to hold `file`. The mounts exist only in the container, and end with it.
 */
export function inContainer(directory: string): { command: string[]; file: string } {
  const borrowed = BORROWED.filter((name) => existsSync(`/${name}`));
  for (const name of ['root', 'image', 'base', ...borrowed.map((name) => `base/${name}`)])
    mkdirSync(`${directory}/${name}`);
  chmodSync(`${directory}/image`, 0o755);
  const script = [
    'cd "$0"',
    'chmod a+r image/file',
    'mount -t overlay -o lowerdir=image:base overlay root',
    ...borrowed.map((name) => `mount --bind /${name} root/${name}`),
    `exec chroot --userspec=+${NOBODY}:+${NOBODY} root "$@"`,
  ].join('; ');
  const unshare = ['unshare', '--mount', '--propagation', 'private', '--pid', '--fork'];
  return {
    command: [...unshare, '/bin/sh', '-ec', script, directory, ...onHost('/file')],
    file: `${directory}/image/file`,
  };
}
