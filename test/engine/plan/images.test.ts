import { describe, expect, test } from 'vitest';
import { Model } from '../../../src/engine/model/model.js';
import { insideRoot } from '../../../src/base/path.js';
import { paths } from '../../support/scripted-machine.js';
import { Runs } from './runs.js';

const BASE = paths('/lib/base', 600).map((path) => `${path}.so`);
const START = BASE.slice(0, 30);

/** `opens` is what its program reads, and `sizes` what its files hold. */
function imageOf(script, opens, own = []) {
  const sizes = new Map([...BASE, ...own].map((path) => [path, 4096])).set('/app/main', script);
  return { sizes, opens: [...START, '/app/main', ...opens, ...own] };
}
const web = imageOf(100, BASE.slice(30, 300));
const nextWeb = imageOf(120, BASE.slice(30, 300));
const worker = imageOf(200, [...BASE.slice(30, 100), ...BASE.slice(300)]);

/** A machine whose storage answers before the program's next open. */
class Node extends Runs {
  /** How long its programs do nothing before their tenth open. */
  pauseMs = 0;
  /** Whether it pulls images lazily. */
  isLazy = false;
  /** The most files that its latest run had read and not yet opened. */
  deepest = 0;

  /** Gives the files that were read ahead, and how many of them before the program's tenth open. */
  runImage({ sizes, opens }, volume, layers, parent, goOn) {
    const read = new Set();
    const serve = () => {
      for (const [request, done] of this.queue) {
        this.queue.delete(request);
        const path = insideRoot(request.path);
        if (sizes.has(path) && !request.sizeOnly) read.add(path);
        done(sizes.has(path) ? this.answerTo(request, sizes.get(path)) : { kind: 'missing' });
      }
    };
    const pid = ++this.lastPid;
    if (parent) this.send({ kind: 'fork', pid: parent, child: pid });
    this.start(`${volume}/bin/run`, { cwd: layers, pid, root: volume ? 40 : undefined });
    let early;
    for (const [i, path] of opens.entries()) {
      serve();
      if (i === 9) this.engine.findPauses((this.nowMs += this.pauseMs));
      if (i === 10) early = read.size;
      this.deepest = Math.max(i === 0 ? 0 : this.deepest, read.size - i);
      this.open(pid, [volume + path], { sizeBytes: sizes.get(path) });
    }
    goOn?.(pid);
    this.exit(pid);
    this.settle();
    const used = opens.filter((path) => read.has(path)).length;
    return { early, share: used / opens.length, inVain: read.size - used };
  }

  answerTo(request, sizeBytes) {
    const { isLazy, nowMs } = this;
    if (request.sizeOnly || !isLazy) return { kind: 'resident', sizeBytes, isLazy };
    const resized = sizeBytes !== request.sizeBytes;
    return { kind: 'read', bytes: 4096, startMs: nowMs, endMs: nowMs, device: 'fuse', resized };
  }
}

function nodeWith(...teachers) {
  const model = new Model('epcm');
  for (const teacher of teachers) model.absorb(teacher.model);
  return new Node({ model });
}

const pausing = (node) => Object.assign(node, { pauseMs: 300 });

function taught(...runs) {
  const node = new Node();
  for (const run of runs) node.runImage(...run);
  return node;
}

test.each([
  ['another name', '@overlay-b'],
  ['the same name', '@overlay-a'],
])('the same image on another node is read far ahead once it pauses, under %s', (_, volume) => {
  const { early, ...rest } = pausing(nodeWith(taught([web, '@overlay-a', 1]))).runImage(web, volume, 2);
  expect(rest).toEqual({ share: 1, inVain: 0 });
  expect(early).toBeGreaterThan(250);
});

test('an image that never pauses is served all the same', () => {
  const node = nodeWith(taught([web, '@overlay-a', 1]));
  expect(node.runImage(web, '@overlay-b', 2)).toMatchObject({ share: 1, inVain: 0 });
  expect(node.engine.awaitsPause).toBe(false);
});

test('a sibling costs few reads even if no size differs, or if it pauses', () => {
  const twin = { ...worker, sizes: web.sizes };
  expect(taught([web, '@overlay-a', 1]).runImage(twin, '@overlay-b', 2).inVain).toBeLessThanOrEqual(20);
  expect(
    pausing(taught([web, '@overlay-a', 1])).runImage(worker, '@overlay-b', 2).inVain,
  ).toBeLessThanOrEqual(20);
});

describe('on a node that pulls lazily', () => {
  const long = imageOf(100, BASE.slice(30));
  const lazyNode = (isLazy = true) => Object.assign(nodeWith(taught([long, '@overlay-a', 1])), { isLazy });
  /** It has all of the known image's files, and leaves its route after this many. */
  const leavingAfter = (files) => ({ ...long, opens: long.opens.slice(0, files) });

  test('an image whose sizes agree is read further ahead than elsewhere, and a changed one is not', () => {
    const deepestOn = (node, image) => {
      expect(node.runImage(image, '@overlay-b', 2)).toMatchObject({ share: 1, inVain: 0 });
      return node.deepest;
    };
    const elsewhere = deepestOn(lazyNode(false), long);
    expect(elsewhere).toBeLessThan(70);
    expect(deepestOn(lazyNode(), long)).toBeGreaterThan(200);
    expect(deepestOn(lazyNode(), imageOf(120, BASE.slice(30)))).toBe(elsewhere);
  });

  test.each([10, 100, 160])(
    'a sibling of the same sizes that leaves after %i files costs few reads',
    (files) => {
      expect(lazyNode().runImage(leavingAfter(files), '@overlay-b', 2).inVain).toBeLessThanOrEqual(20);
    },
  );

  test('a size that the check did not ask about takes the depth back once it is read', () => {
    const sibling = { ...leavingAfter(310), sizes: new Map(long.sizes).set(long.opens[300], 5000) };
    const [lazy, other] = [true, false].map((isLazy) => lazyNode(isLazy).runImage(sibling, '@overlay-b', 2));
    expect(lazy.inVain).toBe(other.inVain);
  });

  test('and what is still queued then is withdrawn', () => {
    const node = lazyNode();
    node.runImage(leavingAfter(300), '@overlay-b', 2, undefined, (pid) => {
      const open = (from, to) =>
        node.open(
          pid,
          long.opens.slice(from, to).map((path) => `@overlay-b${path}`),
        );
      open(300, 350);
      const [[request, done]] = node.queue;
      expect(node.queue.size).toBeGreaterThan(90);
      node.queue.delete(request);
      done(node.answerTo(request, 5000));
      open(350, 351);
      expect(node.queued).toEqual([]);
    });
    expect.assertions(2);
  });

  test("requests tell where their files lie among the route's, by name and size", () => {
    const sizes = new Map([
      ['/b', 300],
      ['/a/z', 20],
      ['/c', 4000],
      ['/a/y', 1],
    ]);
    const node = nodeWith(taught([{ sizes, opens: [...sizes.keys()] }, '@overlay-a', 1]));
    node.start('@overlay-b/bin/run', { root: 40 });
    const reads = node.requests.filter(({ sizeOnly }) => !sizeOnly);
    expect(reads.map(({ guide, file }) => guide.archiveOffsetOf(file))).toEqual([21, 1, 321, 0]);
  });
});

test('a model with paths as the container sees them serves it', () => {
  expect(nodeWith(taught([web, '', 1])).runImage(web, '@overlay-b', 2).share).toBe(1);
});

test.each(['@overlay-a', '@overlay-b'])('the next release is served, under %s', (volume) => {
  expect(taught([web, '@overlay-a', 1]).runImage(nextWeb, volume, 2)).toMatchObject({ share: 1, inVain: 0 });
});

test.each(['@overlay-a', '@overlay-b'])(
  'a sibling costs few reads once, and none after, under %s',
  (volume) => {
    const node = taught([web, '@overlay-a', 1], [web, '@overlay-a', 1]);
    expect(node.runImage(worker, volume, 2).inVain).toBeLessThanOrEqual(20);
    expect(node.runImage(web, '@overlay-a', 1)).toMatchObject({ share: 1, inVain: 0 });
    expect(node.runImage(worker, volume, 2)).toMatchObject({ share: 1, inVain: 0 });
  },
);

test('a sibling that keeps coming back to the route for a few shared files costs no more', () => {
  const visits = [110, 150, 190, 230].flatMap((at) => [
    ...BASE.slice(at + 200, at + 210),
    ...BASE.slice(at, at + 5),
  ]);
  const sibling = imageOf(300, [...BASE.slice(30, 100), ...visits]);
  expect(taught([web, '@overlay-a', 1]).runImage(sibling, '@overlay-a', 2).inVain).toBeLessThanOrEqual(20);
});

test('siblings that two nodes gave one name keep their own routes on a third', () => {
  const teachers = [web, worker].map((image) => taught([image, '@overlay-a', 1]));
  for (const image of [web, worker]) {
    const { share, inVain } = nodeWith(...teachers).runImage(image, '@overlay-a', 1);
    expect(share).toBeGreaterThan(0.95);
    expect(inVain).toBeLessThanOrEqual(20);
  }
});

test('of two known siblings, the check picks the right one before their opens differ', () => {
  const teacher = taught([web, '@overlay-a', 1], [worker, '@overlay-b', 2]);
  const { early, inVain } = pausing(nodeWith(teacher)).runImage(web, '@overlay-b', 2);
  expect([early > 250, inVain]).toEqual([true, 0]);
});

test("a container's files stay off the route of the command that started it", () => {
  const node = new Node();
  node.run('/podman', {}, (pid) => {
    node.open(pid, ['/etc/containers']);
    node.runImage(web, '@overlay-a', 1, pid);
  });
  node.start('/podman');
  expect(node.queued).toEqual(['/etc/containers']);
});

test('what is asked for on behalf of a container says so, whatever its processes run', () => {
  const node = new Node();
  node.run('/mounted/tool', {}, paths('/host', 5));
  const first = node.start('@overlay-a/bin/sh', { root: 40 });
  node.send({ kind: 'fork', pid: first, child: 999 });
  node.start('/mounted/tool', { pid: 999, root: 40 });
  expect(node.requests).toMatchObject(Array(5).fill({ pid: 999, container: first }));
});

test('a container whose first program is mounted in from the host is a container all the same', () => {
  const node = new Node();
  node.run('/mounted/tool', {}, paths('/host', 5));
  const pid = node.start('/mounted/tool', { root: 40 });
  expect(node.requests).toMatchObject(Array(5).fill({ container: pid }));
});

test('so is one that was running before the daemon', () => {
  const node = new Node({ rootOf: (pid) => (pid === 999 ? 40 : undefined) });
  node.run('/tool', {}, paths('/host', 5));
  node.open(999, ['/host/0']);
  expect(node.requests).toMatchObject(Array(4).fill({ container: 999 }));
});

test('an image that could not be checked is not trusted', () => {
  const node = nodeWith(taught([web, '@overlay-a', 1]));
  const pid = node.start('@overlay-b/bin/run', { root: 40 });
  node.answer({ kind: 'skipped', reason: 'memory pressure' });
  node.open(
    pid,
    START.slice(0, 10).map((path) => `@overlay-b${path}`),
  );
  expect(node.queued.length).toBeLessThanOrEqual(16);
});
