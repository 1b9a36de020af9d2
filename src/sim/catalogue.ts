import { withRoomFor } from '../engine/model/sections.js';
import { UNKNOWN } from '../base/events.js';
import { BadInput } from '../base/failure.js';
import type { BytePath } from '../base/path.js';
import { formatCount } from '../base/units.js';

/** For a file whose size the trace never gives. */
export const ASSUMED_BYTES = 16 * 1024;
const MAX_FILES = 4_000_000;

/** The files of a trace, numbered for the caches. Unlike a model it forgets none. */
export class Catalogue {
  readonly paths: BytePath[] = [];
  private readonly numbers = new Map<BytePath, number>();
  private sizes = new Float64Array(0);

  numberOf(path: BytePath): number {
    let file = this.numbers.get(path);
    if (file !== undefined) return file;
    if (this.paths.length === MAX_FILES)
      throw new BadInput(`The trace names more than ${formatCount(MAX_FILES)} files. Simulate a part of it.`);
    file = this.paths.push(path) - 1;
    this.numbers.set(path, file);
    this.sizes = withRoomFor(this.sizes, file);
    this.sizes[file] = ASSUMED_BYTES;
    return file;
  }

  /** The size last given. */
  bytesOf(file: number): number {
    return this.sizes[file];
  }

  describe(file: number, sizeBytes: number): void {
    if (sizeBytes !== UNKNOWN) this.sizes[file] = sizeBytes;
  }
}
