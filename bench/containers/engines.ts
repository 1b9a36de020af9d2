// Real container engines, each with a store of its own in a directory, and so as good as another node.
import { mkdirSync, writeFileSync } from 'node:fs';
import type { Argv } from '../system/processes.js';
import type { Host } from './host.js';
import type { Image } from './image.js';

export interface Engine {
  load(image: Image): Promise<unknown>;
  /** Runs the image's command in a container of this name, with files of the host mounted at these places. */
  command(image: Pick<Image, 'name'>, name: string, mounts?: Record<string, string>): Argv;
  /** What the engine's own listing calls a running container first. */
  shownAs(name: string): Promise<string>;
  stop(): Promise<void>;
}

let engines = 0;
/** Short enough for a socket's path. */
const newRunDirectory = () => `/run/engine-${++engines}`;

const mountFlags = (mounts: Record<string, string>, options = '') =>
  Object.entries(mounts).flatMap(([inside, source]) => [
    '--mount',
    `type=bind,src=${source},dst=${inside}${options}`,
  ]);

function likeDocker(host: Host, client: string[], flags: string[], stop: Engine['stop']): Engine {
  const limits = ['--ulimit', 'nofile=1024:1024', '--ulimit', 'nproc=1024:1024'];
  return {
    load: ({ archive }) => host.run([...client, 'load', '--input', archive]),
    command: (image, name, mounts = {}) => [
      ...[...client, 'run', '--rm', '--interactive', '--name', name, '--network', 'none'],
      ...[...limits, ...flags, ...mountFlags(mounts), image.name],
    ],
    shownAs: async (name) =>
      (await host.run([...client, 'ps', '--quiet', '--filter', `name=${name}`])).trim(),
    stop,
  };
}

export function podman(host: Host, store: string): Engine {
  const run = newRunDirectory();
  const client = [
    ...['podman', '--root', store, '--runroot', `${run}/containers`, '--tmpdir', `${run}/libpod`],
    ...['--storage-driver', 'overlay', '--storage-opt', 'overlay.skip_mount_home=true'],
    ...['--cgroup-manager', 'cgroupfs', '--events-backend', 'none', '--runtime', 'crun'],
  ];
  return likeDocker(host, client, ['--cgroups=disabled'], () => Promise.resolve());
}

async function startContainerd(host: Host, store: string, moreSettings = '') {
  const run = newRunDirectory();
  const socket = `${run}/containerd.sock`;
  mkdirSync(store, { recursive: true });
  const settings = `version = 2
    root = "${store}/containerd"
    state = "${run}"
    disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]
    grpc.address = "${socket}"
    ${moreSettings}`;
  writeFileSync(`${store}/containerd.toml`, settings);
  return {
    run,
    socket,
    stop: await host.serve(['containerd', '--config', `${store}/containerd.toml`], socket),
  };
}

export async function docker(host: Host, store: string): Promise<Engine> {
  const below = await startContainerd(host, store);
  const address = ['--host', `unix://${below.run}/docker.sock`];
  const client = ['docker', '--config', `${store}/client`, ...address];
  // Docker would keep a key of its own in /etc.
  writeFileSync(`${store}/daemon.json`, JSON.stringify({ 'deprecated-key-path': `${store}/key.json` }));
  const stop = await host.serve(
    [
      ...['dockerd', ...address, '--config-file', `${store}/daemon.json`, '--containerd', below.socket],
      ...[
        '--data-root',
        `${store}/docker`,
        '--exec-root',
        `${below.run}/docker`,
        '--pidfile',
        `${below.run}/pid`,
      ],
      ...['--storage-driver', 'overlay2', '--exec-opt', 'native.cgroupdriver=cgroupfs', '--bridge', 'none'],
      ...['--iptables=false', '--ip6tables=false', '--ip-forward=false', '--ip-masq=false'],
    ],
    [...client, 'version'],
  );
  return likeDocker(host, client, [], () => stop().then(below.stop));
}

function overContainerd(host: Host, socket: string, snapshotter: string, stop: Engine['stop']) {
  const client = ['ctr', '--address', socket];
  return {
    /** Arguments for `ctr-remote images`. */
    images: (...args: string[]) => host.run(['ctr-remote', '--address', socket, 'images', ...args]),
    load: ({ archive }: Image) => host.run([...client, 'images', 'import', archive]),
    command: (image: Pick<Image, 'name'>, name: string, mounts = {}) => [
      ...[...client, 'run', '--rm', '--cpu-shares', '0', '--snapshotter', snapshotter],
      ...[...mountFlags(mounts, ',options=rbind:ro'), image.name, name],
    ],
    shownAs: (name: string) => Promise.resolve(name),
    stop,
  };
}

export type Containerd = ReturnType<typeof overContainerd>;

export async function containerd(host: Host, store: string): Promise<Containerd> {
  const { socket, stop } = await startContainerd(host, store);
  return overContainerd(host, socket, 'overlayfs', stop);
}

/** containerd with the eStargz snapshotter, which fetches an image's files as they are read. */
export async function lazyContainerd(host: Host, store: string): Promise<Containerd> {
  const address = `${newRunDirectory()}.sock`;
  const stopSnapshotter = await host.serve(['snapshotter', `${store}/stargz`, address], address);
  const plugin = `proxy_plugins.stargz = { type = "snapshot", address = "${address}" }`;
  const { socket, stop } = await startContainerd(host, store, plugin);
  return overContainerd(host, socket, 'stargz', async () => {
    await stop();
    await stopSnapshotter();
    // It leaves its layers mounted, and every later container would copy those mounts.
    const points = (await host.run(['findmnt', '--list', '-no', 'TARGET'])).split('\n');
    const layers = points.filter((point) => point.startsWith(`${store}/`));
    if (layers.length > 0) await host.run(['umount', '--lazy', '--no-canonicalize', ...layers]);
  });
}
