import { expect, test } from 'vitest';
import { paths } from '../../support/scripted-machine.js';
import { Runs } from './runs.js';

const RUNTIME = 900;
const within = (volume, files) => files.map((path) => volume + path);
const START = paths('/lib', 40);
const firstWith = (binary, count) => [START[0], binary, ...START.slice(1, count)];

/** It has run each list of files with this binary, in an image of its own. */
function nodeThatRan(binary, ...runs) {
  const node = new Runs();
  for (const [i, files] of runs.entries()) {
    const volume = `@overlay-${i}`;
    const opened = files.map((path) => (path.startsWith('/host') ? path : volume + path));
    node.run(volume + binary, { root: 40, command: i + 1 }, opened);
  }
  node.start('/usr/bin/runc', { pid: RUNTIME });
  return node;
}

function afterLookup(node, path, pid = RUNTIME) {
  node.submitted = [];
  node.send({ kind: 'lookup', pid, path });
  return node.submitted;
}

test.each([
  ['/usr/bin/node', '/usr/bin/node'],
  ['/usr/bin/python3', '/usr/bin/python3.11'],
  ['/usr/bin/java', '/opt/jdk/bin/java'],
])("a runtime's lookup of %s brings the first files of %s, with that binary second", (name, binary) => {
  const node = nodeThatRan(binary, START);
  expect(afterLookup(node, `@overlay-new${name}`)).toEqual(within('@overlay-new', firstWith(binary, 16)));
});

test.each(['/etc/group', '/usr/bin/groups2', '/'])('its lookup of %s brings nothing', (name) => {
  expect(afterLookup(nodeThatRan('/usr/bin/groups', START), `@overlay-new${name}`)).toEqual([]);
});

test('of several commands it brings only what most of them need', () => {
  const runs = ['a', 'b', 'c'].map((own) => [...START.slice(0, 3), ...paths(`/${own}`, 30)]);
  const node = nodeThatRan('/bin/app', ...runs);
  expect(afterLookup(node, '@overlay-new/bin/app')).toEqual(within('@overlay-new', firstWith('/bin/app', 3)));
});

test("it brings none of the host's files", () => {
  const node = nodeThatRan('/bin/app', ['/host/secret', '/lib/0']);
  expect(afterLookup(node, '@overlay-new/bin/app')).toEqual(['@overlay-new/bin/app', '@overlay-new/lib/0']);
});

test('a process gets this once, and not for a name on the host or in its own image', () => {
  const node = nodeThatRan('/bin/app', START);
  const inside = node.start('@overlay-new/bin/sh', { root: 41 });
  expect(afterLookup(node, '@overlay-new/bin/app', inside)).toEqual([]);
  expect(afterLookup(node, '/bin/app')).toEqual([]);
  expect(afterLookup(node, '@overlay-new/bin/app')).toHaveLength(17);
  expect(afterLookup(node, '@overlay-other/bin/app')).toEqual([]);
});

test('the exec takes those requests over, and their reads are put down to its binary', () => {
  const node = nodeThatRan('/bin/app', START);
  afterLookup(node, '@overlay-new/bin/app');
  node.start('@overlay-new/bin/app', { pid: RUNTIME, root: 41 });
  expect(node.requests.filter(({ sizeOnly }) => !sizeOnly)).toHaveLength(16);
  node.answer({ kind: 'read', bytes: 4096, startMs: 0, endMs: 1, device: 'fuse' });
  const { files } = node.model;
  const { program } = node.engine.outcomes.pendingFor(files.find('@overlay-new/lib/0'));
  expect(program).toBe('@overlay-new/bin/app');
});
