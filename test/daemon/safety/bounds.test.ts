import { describe, expect, test } from 'vitest';
import { ANYONE } from '../../../src/engine/model/file-table.js';
import { Model } from '../../../src/engine/model/model.js';
import { NO_FILE } from '../../../src/engine/model/predictor.js';
import { MAX_ROUTE_STOPS, stopOf } from '../../../src/engine/model/routes/route.js';
import { bytesOf } from '../../../src/engine/model/sections.js';
import { positionOn } from '../../../src/engine/model/routes/positions.js';
import { ScriptedMachine, paths } from '../../support/scripted-machine.js';
import { modelOf, pathsOf, teach } from '../../support/models.js';

const READ = { kind: 'read', bytes: 4096, startMs: 0, endMs: 1, device: 'sda' };

describe('what was learned outlasts', () => {
  test('searches of a large tree, each with new arguments', () => {
    const model = new Model('epcm');
    for (let command = 1; command <= 500; command++) teach(model, paths(`/app${command}`, 5), { command });
    const tree = new Set(paths('/tree', MAX_ROUTE_STOPS).map((path) => model.add(path)));
    const binary = model.add('/grep');
    for (let command = 1; command <= 70; command++) model.routes.record({ binary, command, place: 1 }, tree);
    expect(model.routes.all().filter(({ runs }) => runs === 3)).toHaveLength(500);
    expect(model.routes.find({ binary, command: 70, place: 1 })).toBeDefined();
  });

  test('a flood of very long paths, however often each is opened', () => {
    const model = new Model('epcm', { maxFiles: 2000 });
    const app = paths('/app', 1000);
    teach(model, app);
    for (const path of paths(`/${'long'.repeat(1000)}`, 1000)) {
      const file = model.add(path);
      for (let visit = 0; visit < 20; visit++) model.visit(file);
    }
    expect(app.filter((path) => model.files.find(path) === NO_FILE)).toEqual([]);
    expect(model.files.pathBytes).toBeLessThan(2000 * 256 + 5000);
  });
});

describe('an imported model', () => {
  function withRoutes(words) {
    const sections = modelOf(['/a', '/b']).save();
    return () => Model.load('epcm', sections.set('routes', bytesOf(Uint32Array.from(words))));
  }
  const route = (binary, command) => [binary, command, 0, 0, ANYONE, 1, 0, 1, 0, 1, 0, stopOf(1, 255)];

  test('cannot bring routes that are never evicted, nor more than a model holds', () => {
    expect(withRoutes(route(NO_FILE, 0))).not.toThrow();
    expect(withRoutes(route(NO_FILE, 7))).toThrow(/a route has no binary/);
    const many = Array.from({ length: 5000 }, (_, command) => route(0, command)).flat();
    expect(withRoutes(many)).toThrow(/too many routes/);
  });

  test('cannot exceed the room for paths', () => {
    const model = teach(new Model('epcm', { maxFiles: 1000 }), paths('/app', 10));
    model.absorb(modelOf(paths(`/${'long'.repeat(1000)}`, 900)));
    expect(model.files.pathBytes).toBeLessThanOrEqual(1000 * 256);
    expect(pathsOf(model)).toEqual(expect.arrayContaining(paths('/app', 10)));
  });
});

test('a thousand waiting programs hold a bounded number of predictions, the latest first', () => {
  const machine = new ScriptedMachine();
  const files = paths('/lib', 300);
  machine.train('/app', 1, files);
  for (let count = 0; count < 1000; count++) machine.exec('/app', 1);
  const sizes = [...machine.engine.streams.jobs.open].map(({ window }) => window?.size ?? 0);
  expect(sizes.at(-1)).toBeGreaterThan(100);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(170_000);
});

test('every expected file is found on the longest route, and no other', () => {
  const fileOf = (position) => (position * 7919) % 4_000_037;
  const stops = new Uint32Array(MAX_ROUTE_STOPS).map((_, at) => stopOf(fileOf(at), at % 3 ? 255 : 100));
  const found = Array.from(stops, (_, at) => positionOn(stops, fileOf(at)));
  expect(found).toEqual(Array.from(stops, (_, at) => (at % 3 ? at : undefined)));
  expect(positionOn(stops, fileOf(MAX_ROUTE_STOPS))).toBeUndefined();
});

describe('the accounts by program', () => {
  function helped(machine, binary) {
    const files = paths(`/data${binary}`, 2);
    machine.train(binary, 1, files);
    const pid = machine.exec(binary, 1);
    machine.answer(READ);
    return () => {
      machine.open(pid, files);
      machine.exit(pid);
    };
  }
  const groupsOf = (machine) => new Map(machine.engine.outcomes.byProgram);

  test('make room for a new program, and still add up', () => {
    const machine = new ScriptedMachine();
    for (const binary of paths('/bin', 400)) helped(machine, binary)();
    const groups = groupsOf(machine);
    expect(groups.size).toBe(257);
    expect(groups.get('/bin/399').used).toBe(2);
    expect([...groups.values()].reduce((sum, { files }) => sum + files, 0)).toBe(800);
  });

  test('drop a forgotten name, also from prefetches that settle later', () => {
    const named = [];
    const machine = new ScriptedMachine({
      onOutcome: ({ program }, outcome) => named.push([program, outcome]),
    });
    const finish = helped(machine, '/secret');
    machine.engine.forgetPrograms((program) => program === '/secret');
    finish();
    expect([...groupsOf(machine)]).toMatchObject([['(others)', { files: 2, used: 2, pending: 0 }]]);
    expect(named.at(-1)).toEqual(['', 'used']);
  });

  test('never name a binary whose path is excluded', () => {
    const machine = new ScriptedMachine({ admitsPath: (path) => path !== '/secret' });
    const files = paths('/lib', 5);
    machine.train('/app', 1, files);
    machine.open(machine.exec('/secret', 2), files.slice(0, 1));
    machine.answer(READ);
    expect([...groupsOf(machine).keys()]).toEqual(['']);
  });
});
