// test/containers has real engines. These are the cases that it has no client for, or cannot time.
import { expect, test } from 'vitest';
import { withoutBystanders } from '../../../src/cli/learn/bystanders.js';
import { execEvent, openEvent } from '../../../src/trace/format.js';

const COMMAND = 10;
const idOf = (shim) => `${shim}`.repeat(32);

/** Gives the shims whose containers are kept. `build` lists the events in their order. */
function kept(build) {
  const facts = { argumentsOf: new WeakMap(), containerOf: new WeakMap() };
  const noted = (map, event, fact) => (map.set(event, fact), event);
  const events = build({
    client: (line) => noted(facts.argumentsOf, execEvent(0, COMMAND, '/bin/docker'), line.split(' ')),
    opens: (path) => openEvent(0, COMMAND, path),
    exits: () => ({ kind: 'exit', pid: COMMAND }),
    container: (shim, names, files = []) => [
      noted(facts.containerOf, execEvent(0, shim, '/bin/shim'), { id: idOf(shim), names, files }),
      { kind: 'fork', pid: shim, child: shim + 1 },
      execEvent(0, shim + 1, '@overlay-1/bin/app'),
    ],
  }).flat();
  events.forEach((event, at) => (event.timeMs = at));
  const left = withoutBystanders(events, COMMAND, facts);
  return left.filter(({ path }) => path === '/bin/shim').map(({ pid }) => pid);
}

test("only a container that starts in the client's lifetime can be the command's", () => {
  const web = ['web'];
  expect(
    kept(({ client, container, exits }) => [
      container(20, web),
      client('run web'),
      container(30, ['other']),
      container(40, web),
      exits(),
      container(50, web),
    ]),
  ).toEqual([40]);
});

test('a client that starts nothing owns no container of the image that it names', () => {
  expect(kept(({ client, container }) => [client('pull web'), container(20, ['web'])])).toEqual([]);
});

test('a Compose file names all of its containers, and outweighs an argument', () => {
  expect(
    kept(({ client, container, opens }) => [
      client('compose up web'),
      opens('/ours.yaml'),
      container(20, ['web'], ['/theirs.yaml']),
      container(30, ['db'], ['/ours.yaml']),
      container(40, ['app'], ['/ours.yaml']),
    ]),
  ).toEqual([30, 40]);
});

test('a client that keeps files under the id of a container owns it', () => {
  expect(
    kept(({ client, container, opens }) => [
      client('run web'),
      opens(`/var/lib/nerdctl/containers/${idOf(30)}/hostname`),
      container(20, []),
      container(30, []),
    ]),
  ).toEqual([30]);
});

test('a name decides between two containers of one image, and without one there is no model', () => {
  const run = (line) =>
    kept(({ client, container }) => [client(line), container(20, ['web']), container(30, ['shop', 'web'])]);
  expect(run('run --name=shop web')).toEqual([30]);
  expect(() => run('run web')).toThrow(/2 containers started/);
  expect(() => run('run other')).toThrow(/nothing shows that it is the command's/);
});
