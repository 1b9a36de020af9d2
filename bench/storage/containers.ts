// Storage under a container engine. Each opening is a new node, so an image is met there for the first time.
import { mkdtempSync } from 'node:fs';
import { type Containerd, type Engine, lazyContainerd, podman } from '../containers/engines.js';
import { Host } from '../containers/host.js';
import { writeImageArchive } from '../containers/image.js';
import { pullLazily, SlowRegistry } from '../containers/registry.js';
import type { Launch } from '../system/launch.js';
import type { Sandbox } from '../system/sandbox.js';
import { formatImage } from './image.js';
import { buildLayer, type Layer } from './layers.js';
import { openSlowDisk } from './slow-disk.js';
import type { Contents, Storage } from './storage.js';

const STORE_MEBIBYTES = 800;
/** What a container cannot borrow from the machine. */
const BASE: Layer = { name: 'base', revision: 1, packages: ['libc6', 'libgcc-s1', 'libstdc++6'] };

let made = 0;

async function newNode({ state, uid }: Sandbox, contents: Contents) {
  const directory = mkdtempSync(`${state}/node-`);
  const layers = [];
  for (const layer of [BASE, contents.layers[0]]) layers.push(await buildLayer(layer));
  const image = await writeImageArchive(directory, 'app', { layers, command: contents.argv, uid });
  return { directory, image, host: await Host.open() };
}

function launchIn(host: Host, engine: Engine, image: { name: string }): Launch {
  return { argv: host.within(engine.command(image, `container-${++made}`)), cwd: '/', env: process.env };
}

const openPodman: Storage['open'] = async (sandbox, contents) => {
  const { directory, image, host } = await newNode(sandbox, contents);
  await formatImage(mkdtempSync(`${directory}/empty-`), `${directory}/disk.img`, STORE_MEBIBYTES);
  const disk = await openSlowDisk(sandbox, `${directory}/disk.img`, 'cloud');
  const engine = podman(host, `${sandbox.root}/store-${++made}`);
  await engine.load(image);
  return {
    ...disk,
    device: undefined,
    launch: () => launchIn(host, engine, image),
    within: (argv) => host.within(argv),
    close: () => (host.close(), disk.close()),
  };
};

const firstNode: Storage = { name: 'first-node', holdsImage: true, open: openPodman };

/** Podman's store lies on the cloud disk. */
export const container: Storage = { ...firstNode, name: 'container', taughtOn: firstNode };

/** containerd pulls an eStargz image from a registry that is as far away as lazy storage. The pull is not timed. */
export const lazyImage: Storage = {
  ...container,
  name: 'lazy-image',

  async open(sandbox, contents) {
    const { directory, image, host } = await newNode(sandbox, contents);
    const registry = await SlowRegistry.start(host, `${directory}/builder`);
    const published = await registry.publish(image, 'plain');
    let engine: Containerd | undefined;
    return {
      async empty() {
        await engine?.stop();
        engine = await lazyContainerd(host, mkdtempSync(`${directory}/store-`));
        await pullLazily(engine, published);
      },
      settle: () => Promise.resolve(NaN),
      launch: () => launchIn(host, engine!, published),
      within: (argv) => host.within(argv),
      async close() {
        await engine?.stop();
        await registry.stop();
        host.close();
      },
    };
  },
};
