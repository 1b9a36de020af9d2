import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Decoder } from '../../../../src/linux/probe/events/decoder.js';
import { NameTable } from '../../../../src/linux/probe/events/names.js';
import { Translator } from '../../../../src/linux/probe/events/translator.js';

const SEEDED = { seed: 1, numRuns: 500 };
const COUNTS = { O: 6, D: 4, X: 15, I: 8, M: 5, B: 5, T: 5, E: 4, V: 2, F: 3, Q: 2, S: 1, Z: 5, R: 4, H: 1 };

function decode(text, cuts = []) {
  const out = { records: [], names: [], texts: [] };
  const decoder = new Decoder((line) => out.texts.push(line), out.records, {
    add: (piece) => out.names.push(piece),
  });
  const bytes = Buffer.from(text, 'latin1');
  const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  for (let i = 1; i < edges.length; i++) decoder.push(bytes.subarray(edges[i - 1], edges[i]));
  return out;
}

const lineOf = ({ kind, fields }) => `${kind} ${fields.map((field) => field.toString(16)).join(' ')}\n`;
function nameLine(fields, name) {
  const piece = Buffer.alloc(64);
  piece.write(name, 'latin1');
  return lineOf({ kind: 'N', fields: [...fields, ...new BigUint64Array(piece.buffer)] });
}
const recordOf = (number) =>
  fc.constantFrom(...Object.entries(COUNTS)).chain(([kind, count]) =>
    fc.record({
      kind: fc.constant(kind),
      fields: fc.array(number, { minLength: count, maxLength: count }),
    }),
  );
const cuts = fc.array(fc.nat());
const anyBytes = fc
  .uint8Array({ maxLength: 700, size: 'max' })
  .map((bytes) => Buffer.from(bytes).toString('latin1'));

test('records come out as they went in, wherever the chunks end', () => {
  fc.assert(
    fc.property(fc.array(recordOf(fc.maxSafeNat())), cuts, (records, at) => {
      expect(decode(records.map(lineOf).join(''), at)).toEqual({ records, names: [], texts: [] });
    }),
    SEEDED,
  );
});

test('a piece keeps every byte, though its words are printed without leading zeros', () => {
  const bytes = fc.array(fc.oneof(fc.nat(15), fc.nat(255)), { maxLength: 64, size: 'max' });
  fc.assert(
    fc.property(bytes, (codes) => {
      const name = String.fromCharCode(...codes);
      expect(decode(nameLine([1, 2, 3, name.length, 0], name)).names).toMatchObject([{ bytes: name }]);
    }),
    SEEDED,
  );
});

test('garbage is bounded and does not spoil the next line', () => {
  fc.assert(
    fc.property(anyBytes, cuts, (garbage, at) => {
      const whole = decode(`${garbage}\nF 1 2 3\n`);
      expect(whole.records.at(-1)).toEqual({ kind: 'F', fields: [1, 2, 3] });
      expect(whole.texts.every((line) => line.length <= 512)).toBe(true);
      expect(decode(`${garbage}\nF 1 2 3\n`, at)).toEqual(whole);
    }),
    SEEDED,
  );
});

test.each([
  'F 1 2',
  'F 1 2 3 4',
  'F 1 2 g',
  'F  1 2 3',
  'Lost 3 events',
  'N 1 0 1 1 0 61 0 0 0 0 0 0',
  'N 1 0 1 1 0 61 0 0 0 0 0 0 0 0',
  'N 1 0 1 1 0 6z 0 0 0 0 0 0 0',
  'N 1 0 1 1 0 11111111111111111 0 0 0 0 0 0 0',
  'N 1 0 1 1 2 61 0 0 0 0 0 0 0',
])('%j is text, not a record', (line) =>
  expect(decode(`${line}\n`)).toEqual({ records: [], names: [], texts: [line] }),
);

test('no sequence of well-formed lines yields a path that is not plain and absolute', () => {
  const small = fc.nat(3);
  const name = fc
    .tuple(small, small, fc.constantFrom('a', 'b\n', '.', '..', 'a/b', '\0', ''), fc.nat(1), fc.nat(1))
    .map(([id, parent, text, more, offset]) => nameLine([id, parent, 1, text.length + more, offset], text));
  const lines = fc.array(fc.oneof(name, recordOf(small).map(lineOf)), { maxLength: 80, size: 'max' });
  let nested = 0;
  fc.assert(
    fc.property(lines, (input) => {
      const { records, names } = decode(input.join(''));
      const table = new NameTable();
      for (const piece of names) table.add(piece);
      const volumes = { name: (_, path) => path, generation: () => 0 };
      const translator = new Translator(table, volumes, { skipped: {} }, 4096);
      for (const { path = '/' } of translator.translate(records, 0)) {
        expect(path).toMatch(/^\/$|^(\/(?!\.\.?(\/|$))[^/\0]+)+$/);
        if (path !== '/') nested++;
      }
    }),
    SEEDED,
  );
  expect(nested).toBeGreaterThan(0);
});

function tableOf(...names) {
  const table = new NameTable();
  const send = (id, parent, bytes) =>
    table.add({ id, parent, device: 1, length: bytes.length, offset: 0, bytes });
  for (const name of names) send(...name);
  return { table, send, pathOf: (id) => (table.find(id) < 0 ? undefined : table.inside(table.find(id))) };
}

test('ids that differ only above 32 bits are told apart, however many there are', () => {
  const files = Array.from({ length: 3000 }, (_, at) => [(at + 1) * 2 ** 32 + (at % 7), 1, `f${at}`]);
  const { pathOf } = tableOf([1, 0, '/'], ...files);
  expect(files.map(([id]) => pathOf(id))).toEqual(files.map(([, , name]) => `/${name}`));
});

test('the root of an NFS tree is its export, and keeps that name', () => {
  const { pathOf } = tableOf([1, 0, 'server:/export/\0/after'], [1, 0, '/'], [2, 1, 'file']);
  expect(pathOf(2)).toBe('/server:/export/file');
});

test('retired names answer until they are dropped or replaced', () => {
  const { table, send, pathOf } = tableOf([1, 0, '/'], [2, 1, 'old'], [3, 1, 'garbled']);
  table.retire();
  send(1, 0, '/');
  send(3, 1, 'kept');
  send(4, 1, 'new');
  expect([2, 3, 4].map(pathOf)).toEqual(['/old', '/kept', '/new']);
  table.dropRetired();
  expect([2, 3, 4].map(pathOf)).toEqual([undefined, '/kept', '/new']);
});

test('a name whose parent is wrong is replaced by its next copy', () => {
  const { send, pathOf } = tableOf([1, 0, '/'], [2, 99, 'file']);
  expect(pathOf(2)).toBeUndefined();
  send(2, 1, 'file');
  expect(pathOf(2)).toBe('/file');
});
