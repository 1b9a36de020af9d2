import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Model } from '../../src/engine/model/model.js';
import { expect as expected, partition, predict } from '../../src/engine/model/queries.js';
import { PREDICTOR_NAMES } from '../../src/engine/model/registry.js';
import { decode, encode, encodePieces, NewerFormat } from '../../src/store/container.js';
import { listOf } from '../../src/engine/model/pages/page-list.js';
import { exportModel } from '../../src/store/operations.js';
import { parseModel } from '../../src/store/read-model.js';
import { BadInput } from '../../src/base/failure.js';
import { modelOf, pathsOf, teach } from '../support/models.js';

function sample(spec = 'epcm') {
  const model = teach(modelOf(['/bin/a', '/b', '/gone', '/c', '/d'], spec), ['/bin/a', '/c', '/e'], {
    command: 2,
  });
  model.files.describe(1, 100_000, false);
  model.pages.set(1, 0, listOf([3, 4], 100_000));
  model.forget((path) => path === '/gone');
  return Buffer.from(exportModel(model));
}

test('sections come back as they went in, aligned, from any offset in memory', () => {
  const sections = fc.dictionary(fc.stringMatching(/^[a-z.]{1,32}$/), fc.uint8Array());
  fc.assert(
    fc.property(sections, fc.nat(9), (content, shift) => {
      const checkpoint = { spec: 'pcm:order=3', sections: new Map(Object.entries(content)) };
      const read = decode(Buffer.concat([Buffer.alloc(shift), encode(checkpoint)]).subarray(shift));
      expect(read).toEqual(checkpoint);
      expect([...read.sections.values()].filter((bytes) => bytes.byteOffset % 8)).toEqual([]);
    }),
    { seed: 1 },
  );
});

test('a large section is handed over in small pieces', () => {
  const pieces = [...encodePieces({ spec: 'none', sections: new Map([['a', new Uint8Array(5e6)]]) })];
  expect(Math.max(...pieces.map((piece) => piece.length))).toBeLessThanOrEqual(2 ** 19);
  expect(decode(Buffer.concat(pieces)).sections.get('a').length).toBe(5e6);
});

test('every truncation and every flipped bit is found, and none passes for a newer format', () => {
  const file = sample();
  const verdict = (bytes) => {
    try {
      return decode(bytes) && 'accepted';
    } catch (error) {
      return error.constructor.name;
    }
  };
  const verdicts = new Set([verdict(Buffer.concat([file, Buffer.alloc(1)]))]);
  for (let at = 0; at < file.length; at++) {
    verdicts.add(verdict(file.subarray(0, at)));
    for (let bit = 0; bit < 8; bit++)
      verdicts.add(verdict(file.map((byte, i) => (i === at ? byte ^ (1 << bit) : byte))));
  }
  expect([...verdicts]).toEqual(['BadInput']);
});

test('a newer format is known by its preamble alone', () => {
  const preamble = sample().subarray(0, 16);
  preamble.writeUInt32LE(3, 8);
  preamble.writeUInt32LE(crc32(preamble.subarray(0, 12)), 12);
  expect(() => decode(preamble)).toThrow(NewerFormat);
});

test.each(PREDICTOR_NAMES)(
  '%s: damage under a repaired checksum is refused or leaves a usable model',
  (spec) => {
    const file = sample(spec);
    const byte = fc.oneof(fc.nat(7), fc.nat(255), fc.constantFrom(0x7f, 0x80, 0xff));
    const edits = fc.array(fc.tuple(fc.noBias(fc.integer({ min: 16, max: file.length - 5 })), byte), {
      minLength: 1,
      maxLength: 3,
    });
    const outcomes = { refused: 0, used: 0 };
    fc.assert(
      fc.property(edits, (changes) => {
        const bytes = Buffer.from(file);
        for (const [at, value] of changes) bytes[at] = value;
        bytes.writeUInt32LE(crc32(bytes.subarray(0, -4)), bytes.length - 4);
        let model;
        try {
          model = parseModel(bytes);
        } catch (error) {
          if (!(error instanceof BadInput)) throw error;
          outcomes.refused++;
          return;
        }
        const paths = pathsOf(model);
        for (const path of paths) {
          partition(model, path);
          for (const next of [...predict(model, [path]), ...expected(model, path, 1, 1)])
            expect(paths).toContain(next.path);
        }
        const target = teach(new Model(model.spec), ['/bin/a', '/x']);
        target.absorb(teach(model, ['/bin/a', '/new', '/c']));
        expect(pathsOf(parseModel(exportModel(target)))).toEqual(pathsOf(target));
        outcomes.used++;
      }),
      { seed: 7, numRuns: spec === 'epcm' ? 3000 : 400 },
    );
    expect(Math.min(outcomes.refused, outcomes.used)).toBeGreaterThan(10);
  },
);
