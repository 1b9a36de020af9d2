import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isUnder, pathFromText, pathToText, printablePath } from '../../src/base/path.js';

const anyBytes = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes).toString('latin1'));

test('any bytes survive a trip through JSON', () => {
  fc.assert(
    fc.property(anyBytes, (path) => {
      expect(pathFromText(JSON.parse(JSON.stringify(pathToText(path))))).toBe(path);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

test('valid UTF-8 reads as itself', () => {
  expect(pathToText(Buffer.from('/é/日本/😀').toString('latin1'))).toBe('/é/日本/😀');
});

test('a name cannot steer the terminal', () => {
  expect(printablePath('/a\n\x1b[2J\\\xff\xe2\x80\xae')).toBe('/a\\n\\x1b[2J\\\\\\xff\\xe2\\x80\\xae');
});

test('a sibling with the same prefix is not under a directory', () => {
  expect(['/a', '/a/b', '/ab'].map((path) => isUnder(path, '/a'))).toEqual([true, true, false]);
  expect(isUnder('/a', '/')).toBe(true);
});
