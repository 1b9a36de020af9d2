import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { atOnce } from '../../src/base/steps.js';
import { Model } from '../../src/engine/model/model.js';
import { fileAt } from '../../src/engine/model/routes/route.js';
import { exportModel } from '../../src/store/operations.js';
import { parseModel } from '../../src/store/read-model.js';
import { adopting } from '../../src/store/sharing/adopt.js';
import { Exchange } from '../../src/store/sharing/exchange.js';
import { scratchDirectory } from '../support/cli.js';
import { fuseForTest } from '../support/fuse.js';
import { describeKernel } from '../support/kernel.js';
import { modelOf, pathsOf, successorsOf, teach } from '../support/models.js';

const DAY_MS = 86_400_000;
const program = (name, files = 20, root = '') => [
  `${root}/bin/${name}`,
  ...Array.from({ length: files }, (_, i) => `${root}/lib/${name}/${i}`),
];
const overlay = (number) => `@overlay-${String(number).padStart(12, '0')}`;
const routesOf = ({ routes, files }) =>
  routes.all().map(({ binary, stops }) => [binary, ...stops.map(fileAt)].map((file) => files.path(file)));
const age = (path, ms) => fs.utimesSync(path, (Date.now() - ms) / 1000, (Date.now() - ms) / 1000);

/** A daemon's part in sharing, without its process. */
class Node {
  memo = { seen: {} };
  warnings = [];

  constructor(directory, name, model = new Model('epcm')) {
    Object.assign(this, { directory, name, model });
  }

  /** Oldest first, while there are fewer than ten. */
  filesIn(directory = this.directory) {
    return fs.readdirSync(directory).filter((name) => name.startsWith(`${this.name}@`));
  }

  get file() {
    return `${this.directory}/${this.filesIn().at(-1)}`;
  }

  async exchange({ watch = (work) => work(), excluded = () => false, directory = this.directory } = {}) {
    const { name, model, memo } = this;
    const order = { directory, nodeName: name, maxFiles: model.maxFiles, memo, suspects: [] };
    const outcome = await new Exchange(parseModel(exportModel(model), order), order, {
      watch,
      leaveOutExcluded: (other) => other.forget(excluded),
      warn: (text) => this.warnings.push(text),
      deliver: (news) => news.length > 0 && atOnce(adopting(model, parseModel(news))),
    }).run();
    this.memo = outcome.memo;
    return outcome;
  }

  get published() {
    return parseModel(fs.readFileSync(this.file));
  }
}

/** Nodes that have each learned one of these programs, and published it without hearing of the others. */
async function fleetOf(...programs) {
  const directory = scratchDirectory();
  const apart = scratchDirectory();
  const nodes = programs.map((paths, i) => new Node(directory, `node-${i}`, modelOf(paths)));
  for (const node of nodes) {
    await node.exchange({ directory: apart });
    for (const name of node.filesIn(apart)) fs.renameSync(`${apart}/${name}`, `${directory}/${name}`);
  }
  return { directory, nodes, newcomer: new Node(directory, 'new') };
}

describe('what passes between nodes', () => {
  test('a new node starts with what each of the others knows', async () => {
    const programs = Array.from({ length: 20 }, (_, i) => program(`p${i}`, 3));
    const { newcomer } = await fleetOf(...programs);
    expect(await newcomer.exchange()).toMatchObject({ nodes: 20, read: 20, ignored: 0, error: null });
    expect(routesOf(newcomer.model).sort()).toEqual(programs.sort());
    expect(successorsOf(newcomer.model, '/lib/p7/0')[0]).toBe('/lib/p7/1');
    expect(pathsOf(newcomer.published)).toEqual(programs.flat().sort());
  });

  test('no count grows, however often nodes exchange, restart or hear their own knowledge back', async () => {
    const { nodes, newcomer } = await fleetOf(program('a'), program('b'));
    const all = [...nodes, newcomer];
    const counts = ({ model }) => ({
      runs: model.routes.all().map(({ runs }) => runs),
      visits: [...model.files.all()].map((file) => model.files.visits[file]),
      predictor: [...model.predictor.save()],
    });
    for (const node of all) await node.exchange();
    const before = all.map(counts);
    expect(before.map(({ runs }) => runs)).toEqual([
      [3, 1],
      [3, 1],
      [1, 1],
    ]);
    for (const node of [...all, ...all, ...all]) {
      node.memo = { seen: {} };
      expect((await node.exchange()).read).toBe(3);
    }
    expect(all.map(counts)).toEqual(before);
  });

  test('a fleet that learns nothing soon neither reads nor writes', async () => {
    const { nodes } = await fleetOf(program('a'), program('b'), program('c'));
    for (const node of [...nodes, ...nodes]) await node.exchange();
    const inodes = () => nodes.map(({ file }) => fs.statSync(file).ino);
    const before = inodes();
    teach(nodes[0].model, program('a'));
    for (const node of nodes) expect((await node.exchange()).read).toBe(0);
    expect(inodes()).toEqual(before);
  });

  test('an image that every node names differently is kept once, and most of their files go unread', async () => {
    const { directory, newcomer } = await fleetOf();
    for (let i = 0; i < 200; i++)
      fs.writeFileSync(`${directory}/${i}.node.model`, exportModel(modelOf(program('a', 5, overlay(i)))));
    // Eight mebibytes' worth after the one that was news, and later two.
    expect((await newcomer.exchange()).read).toBe(1 + 128);
    expect((await newcomer.exchange()).read).toBe(32);
    expect(newcomer.model.routes.count).toBe(1);
    expect(newcomer.model.files.count).toBe(6);
  });

  test('two images that have one name and command on different nodes stay apart', async () => {
    const image = (name) => [`${overlay(1)}/bin/python`, ...program(name, 20, overlay(1)).slice(1)];
    const { newcomer } = await fleetOf(image('a'), image('b'));
    await newcomer.exchange();
    const inside = (paths) => paths.map((path) => path.slice(path.indexOf('/')));
    expect(routesOf(newcomer.model).map(inside).sort()).toEqual([image('a'), image('b')].map(inside));
  });

  test.each(['', overlay(1)])(
    'a start that was cut short gives way to the whole (root "%s")',
    async (root) => {
      const { nodes, newcomer } = await fleetOf(program('a', 5, root));
      await newcomer.exchange();
      teach(nodes[0].model, program('a', 40, root));
      await nodes[0].exchange();
      await newcomer.exchange();
      expect(routesOf(newcomer.model).map(({ length }) => length)).toEqual([41]);
    },
  );

  test('a node that has lost its state gets it back from its own file, and never overwrites that unread', async () => {
    const { directory, nodes } = await fleetOf(program('a'));
    const reborn = new Node(directory, nodes[0].name);
    const failReads = (work, file) => (file ? fs.promises.readFile(directory) : work());
    expect((await reborn.exchange({ watch: failReads })).error).toMatch(/earlier file there is unread/);
    expect((await reborn.exchange()).error).toBe(null);
    expect(routesOf(reborn.model)).toEqual([program('a')]);
  });

  test('what a node excludes it neither takes nor passes on', async () => {
    const { newcomer } = await fleetOf(program('a'), program('secret'));
    await newcomer.exchange({ excluded: (path) => path.includes('secret') });
    for (const model of [newcomer.model, newcomer.published])
      expect(pathsOf(model)).toEqual(program('a').sort());
  });

  test('passing a route on does not keep it young', async () => {
    const { directory, nodes, newcomer } = await fleetOf(program('old'));
    age(nodes[0].file, 10 * DAY_MS);
    await newcomer.exchange();
    expect(newcomer.published.routes.count).toBe(1);
    fs.rmSync(nodes[0].file);
    age(newcomer.file, 5 * DAY_MS);
    const third = new Node(directory, 'third');
    expect((await third.exchange()).read).toBe(1);
    expect(third.model.files.count).toBe(0);
  });

  test('a fleet that knows more than fits does not displace what this node uses', async () => {
    const { directory } = await fleetOf(...Array.from({ length: 12 }, (_, i) => program(`p${i}`, 30)));
    const small = new Node(directory, 'small', teach(new Model('epcm', { maxFiles: 100 }), program('own')));
    await small.exchange();
    expect(small.model.files.count).toBe(100);
    expect(routesOf(small.model)).toContainEqual(program('own'));
  });
});

describe('a shared directory in disorder', () => {
  const good = () => Buffer.from(exportModel(modelOf(program('bad'))));
  const write = (bytes) => (path) => fs.writeFileSync(path, bytes());
  const flipped = () => good().map((byte, i, { length }) => (i === length - 20 ? ~byte : byte));

  test.each([
    ['empty', write(() => ''), 'it is empty'],
    ['half-written', write(() => good().subarray(0, 900)), 'it is cut short'],
    ['damaged', write(flipped), 'its checksum is wrong'],
    ['no model', write(() => 'hello'), 'it is not a prefetchd model'],
    ['of another predictor', write(() => exportModel(modelOf(program('bad'), 'none'))), 'cannot be merged'],
    ['full of odd paths', write(() => exportModel(modelOf(['/a', '/a/../b']))), 'not a plain absolute path'],
    ['huge', (path) => execFileSync('truncate', ['-s', '1T', path]), 'larger than the limit'],
    ['a FIFO', (path) => execFileSync('mkfifo', [path]), 'not a regular file'],
    ['a link', (path) => fs.symlinkSync(fs.readdirSync(dirname(path))[0], path), 'not a regular file'],
    ['a directory', (path) => fs.mkdirSync(path), 'not a regular file'],
  ])('a file that is %s costs one warning', async (_, make, cause) => {
    const { directory, newcomer } = await fleetOf(program('a'));
    make(`${directory}/bad.node.model`);
    expect(await newcomer.exchange()).toMatchObject({ read: 1, ignored: 1, error: null });
    await newcomer.exchange();
    expect(newcomer.warnings).toEqual([expect.stringMatching(`bad.node.model: .*${cause}`)]);
    expect(routesOf(newcomer.published)).toEqual([program('a')]);
  });

  test('only what nodes left behind long ago is removed', async () => {
    const { directory, nodes } = await fleetOf(program('a'), program('b'));
    const others = ['notes.txt', 'app.model', 'dead@1-99.node.model', 'busy@1-99.node.model'];
    for (const name of others) fs.writeFileSync(`${directory}/${name}`, '');
    for (const name of [...others.slice(0, 3), ...nodes[1].filesIn()])
      age(`${directory}/${name}`, 15 * DAY_MS);
    await nodes[0].exchange();
    expect(fs.readdirSync(directory).sort()).toEqual([
      'app.model',
      'busy@1-99.node.model',
      ...nodes[0].filesIn(),
      'notes.txt',
    ]);
    expect(nodes[0].warnings).toEqual([]);
  });

  test('a file that is being written is passed over in silence for the one before it', async () => {
    const { directory, nodes, newcomer } = await fleetOf(program('a'));
    const whole = good();
    const next = `${directory}/node-0@2-${whole.length}.node.model`;
    fs.writeFileSync(next, whole.subarray(0, 900));
    expect(await newcomer.exchange()).toMatchObject({ nodes: 1, read: 1, ignored: 0 });
    expect(routesOf(newcomer.model)).toEqual([program('a')]);
    fs.appendFileSync(next, whole.subarray(900));
    expect(await newcomer.exchange()).toMatchObject({ nodes: 1, read: 1, ignored: 0 });
    expect(routesOf(newcomer.model)).toContainEqual(program('bad'));
    expect(nodes[0].filesIn()).toHaveLength(2);
  });

  test.each([
    ['removed', (path) => fs.rmSync(path)],
    ['cut short', (path) => fs.truncateSync(path, 900)],
    ['damaged', (path) => (fs.writeFileSync(path, fs.readFileSync(path).reverse()), age(path, 5000))],
    ['without a stamp', (path) => fs.renameSync(path, path.replace(/@[\d-]+/, ''))],
  ])("a node's own file that is %s is replaced", async (_, spoil) => {
    const { directory, nodes } = await fleetOf(program('a'));
    const [node] = nodes;
    spoil(node.file);
    expect((await node.exchange()).error).toBe(null);
    expect(fs.readdirSync(directory)).toEqual([basename(node.file)]);
    expect(routesOf(node.published)).toEqual([program('a')]);
  });

  test('a file that is given another time, as by a bucket, is not written again', async () => {
    const [node] = (await fleetOf(program('a'))).nodes;
    const before = node.filesIn();
    age(node.file, 5000);
    await node.exchange();
    expect(node.filesIn()).toEqual(before);
  });

  test('a directory that is not there is named, and not made', async () => {
    const node = new Node(`${scratchDirectory()}/absent`, 'a', modelOf(program('a')));
    expect((await node.exchange()).error).toMatch(/^Cannot list the shared directory .*absent: no such file/);
    expect(fs.existsSync(node.directory)).toBe(false);
  });
});

describeKernel('a bucket, which can neither rename nor overwrite', () => {
  /** A node that has published after learning each of three programs, and the error of each exchange. */
  async function publishThrice(caching) {
    const node = new Node((await fuseForTest({ caching })).path, 'a');
    const errors = [];
    for (const name of ['a', 'b', 'c']) {
      teach(node.model, program(name));
      errors.push((await node.exchange()).error);
    }
    return { node, errors };
  }

  test("holds each node's latest file", async () => {
    const { node, errors } = await publishThrice('bucket');
    expect(errors).toEqual([null, null, null]);
    expect(fs.readdirSync(node.directory)).toHaveLength(1);
    const newcomer = new Node(node.directory, 'new');
    await newcomer.exchange();
    expect(routesOf(newcomer.model).sort()).toEqual(['a', 'b', 'c'].map((name) => program(name)));
  });

  test('does not fill up if it lets nothing be removed', async () => {
    const { node, errors } = await publishThrice('archive');
    const refusal = expect.stringMatching(/earlier file there cannot be removed .operation not permitted/);
    expect(errors).toEqual([null, refusal, refusal]);
    expect(fs.readdirSync(node.directory)).toHaveLength(2);
  });
});
