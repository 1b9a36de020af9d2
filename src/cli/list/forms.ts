import { PAGE_BYTES } from '../../base/events.js';
import { type BytePath, pathToBuffer, pathToText } from '../../base/path.js';
import type { Need } from '../../engine/model/needs.js';

/** One tool's list. Paths are absolute, from the root of the image. */
interface Form {
  /** Whether the tool would read this very path back. */
  holds: (path: BytePath) => boolean;
  write: (files: readonly Need[]) => Buffer;
}

/** Files that a list does not name have priority 0 in mksquashfs, so those that it names stay above that. */
const HIGHEST_PRIORITY = 32_767;

const lines = (all: string[]) => all.map((line) => `${line}\n`).join('');
/** JSON has no way to write other bytes. */
const isUtf8 = (path: BytePath) => !/\p{Cs}/u.test(pathToText(path));
/** Most of these tools trim what they read. */
const endsInSpace = (path: BytePath) => /\p{White_Space}$/u.test(pathToText(path));

/** Pairs of offset and length in bytes. With none, Nydus takes the whole file. */
function byteRanges({ ranges, sizeBytes }: Need): number[][] | undefined {
  if (!ranges) return sizeBytes > 0 ? [[0, sizeBytes]] : undefined;
  return Array.from({ length: ranges.length / 2 }, (_, i) => {
    const offset = ranges[2 * i] * PAGE_BYTES;
    return [offset, Math.min(ranges[2 * i + 1] * PAGE_BYTES, sizeBytes - offset)];
  });
}

export const FORMS = {
  plain: {
    holds: (path) => !/[\n\r]/.test(path) && !endsInSpace(path),
    write: (files) => pathToBuffer(lines(files.map(({ path }) => path))),
  },
  estargz: {
    holds: isUtf8,
    write: (files) => Buffer.from(lines(files.map(({ path }) => JSON.stringify({ path: pathToText(path) })))),
  },
  nydus: {
    holds: isUtf8,
    write(needs) {
      const files = needs.map((need) => ({ path: pathToText(need.path), ranges: byteRanges(need) }));
      return Buffer.from(lines([JSON.stringify({ version: 'v1', files })]));
    },
  },
  soci: {
    holds: (path) => isUtf8(path) && !endsInSpace(path),
    write: (files) => Buffer.from(lines([JSON.stringify(files.map(({ path }) => pathToText(path)))])),
  },
  squashfs: {
    holds: (path) => !path.includes('\n'),
    write(files) {
      // With its first slash, a path would name the host's file and not the image's.
      const escaped = files.map(({ path }) => path.slice(1).replace(/^#|[ \t\v\f\r\\]/g, '\\$&'));
      return pathToBuffer(lines(escaped.map((name, i) => `${name} ${Math.max(1, HIGHEST_PRIORITY - i)}`)));
    },
  },
} satisfies Record<string, Form>;

export type FormName = keyof typeof FORMS;
