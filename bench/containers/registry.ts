import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { PROFILES } from '../storage/storage.js';
import { type Containerd, containerd } from './engines.js';
import type { Host } from './host.js';
import type { Image } from './image.js';

const [PORT, SLOW_PORT] = [5000, 5001];
const PROXY = fileURLToPath(new URL('delaying-proxy.js', import.meta.url));

/** A registry of eStargz images on a host's own loopback. A node waits for each answer as long as for lazy storage. */
export class SlowRegistry {
  static async start(host: Host, directory: string): Promise<SlowRegistry> {
    const builder = await containerd(host, directory);
    const settings = {
      version: '0.1',
      log: { level: 'error', accesslog: { disabled: true } },
      storage: { filesystem: { rootdirectory: `${directory}/registry` } },
      http: { addr: `127.0.0.1:${PORT}` },
    };
    writeFileSync(`${directory}/registry.yml`, JSON.stringify(settings));
    const answers = (port: number) => ['curl', '--noproxy', '*', '--fail', `http://127.0.0.1:${port}/v2/`];
    const stopRegistry = await host.serve(
      ['docker-registry', 'serve', `${directory}/registry.yml`],
      answers(PORT),
    );
    const stopProxy = await host.serve(
      [process.execPath, PROXY, SLOW_PORT, PORT, PROFILES.lazy.latencyUs / 1000],
      answers(SLOW_PORT),
    );
    return new SlowRegistry(builder, async () => {
      for (const stop of [stopProxy, stopRegistry, builder.stop]) await stop();
    });
  }

  private constructor(
    private readonly builder: Containerd,
    readonly stop: () => Promise<void>,
  ) {}

  /** With a `list`, the snapshotter fetches those files by itself. Gives the name under which a node pulls it. */
  async publish(image: Image, tag: string, list?: string): Promise<{ name: string }> {
    const nameAt = (port: number) => `127.0.0.1:${port}/app:${tag}`;
    const flags = ['--oci', '--estargz', '--estargz-compression-level', '1'];
    if (list) flags.push('--estargz-record-in', list);
    await this.builder.load(image);
    await this.builder.images('convert', ...flags, image.name, nameAt(PORT));
    await this.builder.images('push', '--plain-http', nameAt(PORT));
    return { name: nameAt(SLOW_PORT) };
  }
}

export const pullLazily = (node: Containerd, { name }: { name: string }): Promise<string> =>
  node.images('rpull', '--plain-http', name);
