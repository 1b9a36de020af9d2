import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { PROFILES } from '../storage/storage.js';
import { type Containerd, containerd } from './engines.js';
import type { Host } from './host.js';
import type { Image } from './image.js';

const [PORT, SLOW_PORT, KEEPING_PORT] = [5000, 5001, 5002];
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
    const startProxy = (port: number, ...flags: string[]) =>
      host.serve(
        [process.execPath, PROXY, port, PORT, PROFILES.lazy.latencyUs / 1000, ...flags],
        answers(port),
      );
    const stops = [
      await startProxy(SLOW_PORT),
      await startProxy(KEEPING_PORT, 'keep'),
      stopRegistry,
      builder.stop,
    ];
    return new SlowRegistry(builder, async () => {
      for (const stop of stops) await stop();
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

/** The same image with the same delay, from a server that has it in memory and so takes little of the node's CPU. */
export const fromMemory = ({ name }: { name: string }): { name: string } => ({
  name: name.replace(`:${SLOW_PORT}/`, `:${KEEPING_PORT}/`),
});

export const pullLazily = (node: Containerd, { name }: { name: string }): Promise<string> =>
  node.images('rpull', '--plain-http', name);
