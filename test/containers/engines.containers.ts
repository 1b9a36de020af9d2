import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, symlinkSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { containerd, docker, lazyContainerd, podman } from '../../bench/containers/engines.js';
import { Host } from '../../bench/containers/host.js';
import { writeImageArchive } from '../../bench/containers/image.js';
import { pullLazily, SlowRegistry } from '../../bench/containers/registry.js';
import { needsIn } from '../cli/learn/support.js';
import { BIN, daemonForTest, prefetchd, TestDaemon, until } from '../support/daemon.js';
import { startHeld, writeImage } from '../support/image.js';
import { describeKernel, spareUid } from '../support/kernel.js';
import { makeDisk, writeTree } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';

/** More than an image in doubt has read ahead, and no more than the slowest device has. */
const numbered = (folder) => Array.from({ length: 36 }, (_, i) => `${folder}/${(i * 7) % 36}.${folder}`);
const [WEB, WORKER] = [numbered('web'), numbered('worker')];
/** A program opens this many of its files, and then waits to be let go. */
const HELD_AT = 8;
const [FIRST, LATER] = [WEB.slice(0, HELD_AT), WEB.slice(HELD_AT)];
const ENGINES = Object.entries({ podman, containerd, docker });

function scriptFor(names) {
  const read = (some) => `for f in ${some.join(' ')}; do read -r _ </$f; done`;
  return `${read(names.slice(0, HELD_AT))}; echo waiting; read -r _; ${read(names.slice(HELD_AT))}; exit 0\n`;
}

describeKernel('real container engines', () => {
  const uid = spareUid();
  let disk, host, web, nextWeb, worker, model;

  function directoryOf(files = {}) {
    const directory = mkdtempSync(`${disk.path}/d-`);
    execFileSync('chmod', ['755', directory]);
    writeTree(directory, files);
    return directory;
  }
  const sized = (names, bytes = 9000) => Object.fromEntries(names.map((name) => [name, bytes]));
  const imageOf = (name, ...layers) =>
    writeImageArchive(disk.path, name, { layers, command: ['/bin/sh', '/app/main'], uid });

  /** Every copy of these files below a directory. */
  const copiesIn = (directory, names) =>
    execFileSync('find', [directory, '-type', 'f'], { encoding: 'utf8' })
      .split('\n')
      .filter((path) => names.some((name) => path.endsWith(`/${name}`)));

  function evict(paths) {
    execFileSync('sync', ['--file-system', disk.path]);
    for (const path of paths) execFileSync('dd', [`if=${path}`, 'iflag=nocache', 'count=0', 'status=none']);
    expect(paths.filter((path) => bytesRead(path) > 0)).toEqual([]);
  }

  /** An engine with a new store that holds the image, with none of its data cached. */
  async function nodeWith(start, image) {
    const store = directoryOf();
    const engine = await start(host, store);
    onTestFinished(() => engine.stop());
    await engine.load(image);
    evict(copiesIn(store, [...WEB, ...WORKER]));
    return { engine, copies: (names) => copiesIn(store, names) };
  }

  async function taughtDaemon() {
    const daemon = await daemonForTest({ uid, prefix: host.within([]) });
    expect(await daemon.cli('model', 'import', model)).toMatchObject({ code: 0 });
    return daemon;
  }

  /**
   * Gives what the command printed. It is held until a daemon has named its files, since a mount that has come and
   * gone unseen can have none.
   */
  async function runThrough(command, daemon) {
    const [file, ...args] = host.within(command);
    const child = spawn(file, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    const closed = once(child, 'close');
    let output = '';
    child.stdout.on('data', (text) => (output += text));
    await until(() => output.includes('waiting') || child.exitCode !== null);
    await daemon?.settle();
    child.stdin.end();
    expect(await closed).toEqual([0, null]);
    await daemon?.settle();
    return output;
  }

  beforeAll(async () => {
    disk = makeDisk({ megabytes: 400 });
    host = await Host.open();
    const base = directoryOf();
    writeImage(base, []);
    const data = directoryOf(sized([...WEB, ...WORKER]));
    const app = directoryOf({ 'app/main': scriptFor(WEB) });
    web = await imageOf('web', base, data, app);
    nextWeb = await imageOf(
      'next',
      base,
      directoryOf({ ...sized([...WEB, ...WORKER]), [WEB[2]]: 9001 }),
      app,
    );
    worker = await imageOf(
      'worker',
      base,
      data,
      directoryOf({ 'app/main': scriptFor([...FIRST, ...WORKER]) }),
    );

    const teacher = new TestDaemon({ uid, prefix: host.within([]) });
    try {
      const engine = podman(host, directoryOf());
      await Promise.all([teacher.start(), engine.load(web)]);
      await runThrough(engine.command(web, 'teacher'), teacher);
      model = `${disk.path}/model`;
      await until(async () => (await teacher.status()).model.routes > 0);
      expect(await teacher.cli('model', 'export', model)).toMatchObject({ code: 0 });
    } finally {
      await teacher.remove();
    }
  });

  afterAll(() => {
    host?.close();
    disk?.remove();
  });

  describe.each(ENGINES)('%s', (_, start) => {
    test('starts an image for the first time with what another node learned, and shows it by name', async () => {
      const [{ engine, copies }, daemon] = await Promise.all([nodeWith(start, web), taughtDaemon()]);
      const [later, unused] = [copies(LATER), copies(WORKER)];
      expect(later).toHaveLength(LATER.length);
      const finish = await startHeld(host.within(engine.command(web, 'shop')));
      await until(() => later.every(wasRead));
      expect(unused.filter((path) => bytesRead(path) > 0)).toEqual([]);

      const name = await engine.shownAs('shop');
      await finish();
      await daemon.settle();
      expect((await daemon.cli('log', '-n', '999')).stdout).toContain(` @${name}/${LATER[0]}`);
      expect((await daemon.cli('top', '--once')).stdout).toContain(` @${name}/bin/sh`);
      expect((await daemon.cli('explain', `@${name}/${LATER[0]}`)).stdout).toMatch(
        new RegExp(`Container +${name}.*\nKnown +yes`),
      );

      // The next container repeats this one's route, and adds none.
      const { routes } = (await daemon.status()).model;
      await runThrough(engine.command(web, 'shop-2'), daemon);
      expect((await daemon.status()).model.routes).toBe(routes);
    });

    test("lets learn see the image's files as the container does", async () => {
      const { engine } = await nodeWith(start, web);
      const output = `${directoryOf()}/model`;
      const learn = [process.execPath, BIN, 'learn', '-o', output, '--user', 'root', '--'];
      expect(await runThrough([...learn, ...engine.command(web, 'learned')])).toContain(
        'container that ran /bin/sh',
      );
      const { files } = await needsIn(output);
      expect(files.filter((path) => !/\.so\b/.test(path))).toEqual(['bin/sh', 'app/main', ...WEB]);
    });
  });

  test("a daemon's list begins with the image's binary and its loader", async () => {
    const list = `${directoryOf()}/list`;
    await prefetchd('model', 'export', list, '--list', 'plain', '--model', model);
    const [binary, loader] = readFileSync(list, 'utf8').split('\n');
    expect([binary, loader]).toEqual(['/bin/sh', expect.stringMatching(/\/ld-[^/]+$/)]);
  });

  test('the next release of an image is read ahead', async () => {
    const [{ engine }, daemon] = await Promise.all([nodeWith(podman, nextWeb), taughtDaemon()]);
    await startHeld(host.within(engine.command(nextWeb, 'next')));
    await until(async () => (await daemon.cli('log')).stdout.includes(LATER[10]));
  });

  test('a sibling with the same command and first files costs few reads', async () => {
    const [{ engine, copies }, daemon] = await Promise.all([nodeWith(podman, worker), taughtDaemon()]);
    await runThrough(engine.command(worker, 'sibling'), daemon);
    const inVain = copies(LATER).filter((path) => bytesRead(path) > 0).length;
    expect(inVain).toBeGreaterThan(0);
    expect(inVain).toBeLessThanOrEqual(20);
  });

  test("neither mounts nor links lead from a container to the host's other files", async () => {
    const outside = directoryOf(sized(WEB));
    const [base, links] = [directoryOf(), directoryOf({ 'app/main': scriptFor(WEB), ...sized([LATER[0]]) })];
    writeImage(base, []);
    for (const name of LATER.slice(1)) symlinkSync(`${outside}/${name}`, `${links}/${name}`);
    const image = await imageOf('links', base, links);
    const [{ engine, copies }, daemon] = await Promise.all([nodeWith(podman, web), taughtDaemon()]);
    await engine.load(image);
    evict([...WEB.map((name) => `${outside}/${name}`), ...copies([LATER[0]])]);
    const mounts = Object.fromEntries(FIRST.map((name) => [`/${name}`, `${outside}/${name}`]));
    await startHeld(host.within(engine.command(image, 'links', mounts)));
    await daemon.settle();
    expect(copies([LATER[0]]).filter(wasRead)).toHaveLength(1);
    expect(LATER.filter((name) => bytesRead(`${outside}/${name}`) > 0)).toEqual([]);
  });

  describe('a lazily pulled eStargz image', () => {
    let registry, home;
    beforeAll(async () => {
      home = directoryOf();
      registry = await SlowRegistry.start(host, home);
    });

    test('is fetched ahead of its program', async () => {
      const [node, daemon] = await Promise.all([lazyContainerd(host, directoryOf()), taughtDaemon()]);
      onTestFinished(() => node.stop());
      const image = await registry.publish(web, 'plain');
      await pullLazily(node, image);
      await startHeld(host.within(node.command(image, 'lazy')));
      await until(async () => (await daemon.status()).prefetch.pending >= LATER.length);
      const { stdout } = await daemon.cli('log', '-n', '999', '--json');
      const records = stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      const onFuse = records.filter(({ device }) => device.startsWith('fuse'));
      expect(onFuse.map(({ path }) => path.replace(/^@[^/]*\//, ''))).toEqual(expect.arrayContaining(LATER));
    });

    test('has the files of our list first, in its order', async () => {
      const list = `${directoryOf()}/list`;
      expect(await prefetchd('model', 'export', list, '--list', 'estargz', '--model', model)).toMatchObject({
        code: 0,
      });
      await registry.publish(web, 'listed', list);
      const listings = copiesIn(`${home}/registry`, ['data']).map(
        (blob) => spawnSync('tar', ['--list', '--gzip', '--file', blob], { encoding: 'utf8' }).stdout,
      );
      const layer = listings.find((names) => names.includes(WEB[0]) && /^\.prefetch\.landmark$/m.test(names));
      expect(layer.split('.prefetch.landmark')[0].match(/\w+\/\d+\.\w+/g)).toEqual(WEB);
    });
  });
});
