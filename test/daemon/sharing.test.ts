import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Sharing } from '../../src/daemon/sharing/sharing.js';
import { exportModel } from '../../src/store/operations.js';
import { readModel } from '../../src/store/read-model.js';
import { daemonForTest, TestDaemon, until } from '../support/daemon.js';
import { fuseForTest } from '../support/fuse.js';
import { DATA, LATER, reader, startHeld, writeImage } from '../support/image.js';
import { describeKernel } from '../support/kernel.js';
import { modelOf, pathsOf } from '../support/models.js';
import { diskForTest } from '../support/mounts.js';
import { wasRead } from '../support/pages.js';

const as = ({ uid }) => ({ uid, gid: uid });
const sharingOf = async (daemon) => (await daemon.status()).sharing;

function node(name, directory, more = '') {
  const config = `share_dir = "${directory}"\nshare_interval = "1s"\n${more}`;
  return daemonForTest({ config, args: ['--node-name', name] });
}

async function takenPort() {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  return { server, address: `127.0.0.1:${server.address().port}` };
}

test('a node waits four intervals while it learns nothing, and one otherwise', async () => {
  vi.useFakeTimers();
  const middle = vi.spyOn(Math, 'random').mockReturnValue(0.5);
  onTestFinished(() => void [vi.useRealTimers(), middle.mockRestore()]);
  const model = { revision: 0 };
  const sharing = new Sharing('/shared', { config: { shareIntervalMs: 1000 }, model }, undefined);
  const exchange = vi.spyOn(sharing, 'exchangeOnce').mockResolvedValue();
  const exchangesAfter = (ms) => vi.advanceTimersByTimeAsync(ms).then(() => exchange.mock.calls.length);
  sharing.start();
  expect([await exchangesAfter(3500), await exchangesAfter(1000)]).toEqual([1, 2]);
  model.revision++;
  expect(await exchangesAfter(1000)).toBe(3);
  sharing.stop();
});

describeKernel('a daemon among other nodes', () => {
  test('what one has learned helps the first run on a new one, bar what that one excludes', async () => {
    // It has no rename.
    const { path: shared } = await fuseForTest({ caching: 'bucket' });
    const disk = diskForTest({ files: writeImage, megabytes: 32 });
    const teacher = await node('teacher', shared);
    for (let run = 0; run < 2; run++) await (await startHeld(reader(disk.path), as(teacher)))();
    const fileOf = (name) => readdirSync(shared).find((file) => file.startsWith(name));
    const published = (name) => readModel(`${shared}/${fileOf(name)}`).then(pathsOf, () => []);
    await until(async () => (await published('teacher')).includes(`${disk.path}/${DATA.at(-1)}`));
    await teacher.stop();
    writeFileSync(`${shared}/damaged.node.model`, 'no model');
    disk.emptyCaches();

    const [excluded, ...later] = LATER.map((name) => `${disk.path}/${name}`).reverse();
    const pupil = await node('pupil', shared, `exclude_paths = ["${excluded}"]`);
    await until(async () => (await sharingOf(pupil)).publishedTime);
    expect(await published('pupil')).toEqual(
      (await published('teacher')).filter((path) => path !== excluded),
    );
    expect(later.filter(wasRead)).toEqual([]);
    const finish = await startHeld(reader(disk.path), as(pupil));
    await until(() => later.every(wasRead));
    await finish();
    expect(pupil.messages).toMatch(
      /Ignored the shared model .*damaged.node.model: it is not a prefetchd model/,
    );
    expect((await pupil.cli('status')).stdout).toMatch(/shared .* with 2 nodes, .* taken, 1 file ignored/);
  });

  test('a volume that hangs costs a warning, holds up neither a start nor a stop, and is used once it answers', async () => {
    const volume = await fuseForTest();
    const publish = (name) =>
      writeFileSync(
        `${volume.backing}/${name}.node.model`,
        exportModel(modelOf([`/${name}`, `/${name}.so`])),
      );
    publish('a');
    volume.stall();
    const daemon = await node('b', volume.path, 'stall_timeout = "200ms"');
    await until(() => /Cannot share models through .*: the volume did not answer/.test(daemon.messages));
    expect(await daemon.status()).toMatchObject({ state: 'running', sharing: { routes: 0 } });

    volume.recover();
    await until(async () => (await daemon.predict('/a')).includes('/a.so'));
    // It is read-only too.
    await until(() => /Cannot publish the model in /.test(daemon.messages));
    expect(readdirSync(volume.backing)).toEqual(['a.node.model']);

    volume.stall();
    publish('c');
    await volume.holdsRequest();
    expect(await daemon.stop()).toBe(0);
  });

  test('the port gives metrics, is ready only while the probe is, and offers nothing else', async () => {
    const { server, address } = await takenPort();
    const daemon = new TestDaemon({ config: `metrics_address = "${address}"` });
    onTestFinished(() => daemon.remove());
    await expect(daemon.start()).rejects.toThrow(/Cannot serve metrics .*EADDRINUSE.*Change metrics_address/);
    await once(server.close(), 'close');
    await daemon.start();

    const get = (path, method = 'GET') => fetch(`http://${address}${path}`, { method });
    expect(await (await get('/metrics')).text()).toMatch(/^prefetchd_model_files \d+$/m);
    expect((await get('/v1/status')).status).toBe(404);
    expect((await get('/v1/pause', 'POST')).status).toBe(405);
    expect((await get('/ready')).status).toBe(200);
    process.kill(daemon.probePid, 'SIGKILL');
    await until(async () => (await get('/ready')).status === 503);
    await until(async () => (await get('/ready')).status === 200);
  });
});
