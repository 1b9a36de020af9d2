import { PAGE_BYTES, UNKNOWN } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { type FileId, type LateSection, NO_FILE, type Sections, type Snapshot } from './predictor.js';
import { countPages, MAX_LEARNED_PAGES, MAX_RANGES, type Ranges, withRange } from './ranges.js';
import { bytesOf, check, readColumn, withRoomFor } from './sections.js';

export const MAX_PATH_BYTES = 4096 + 256;
const MAX_PAGE = 2 ** 32 - 1;
/** Over all files. About 8 MB, and ten times what a desktop's binaries need. */
const MAX_RANGE_NUMBERS = 1 << 20;
/** V8's longest string, rounded down. */
const MAX_PATH_SECTION_BYTES = 500_000_000;
/** Few enough that a piece stays in V8's young generation, and is soon freed. */
const FILES_PER_PIECE = 512;
/** What V8 spends on a string's header, its slot in an array and its entry in a Map. */
const PATH_OVERHEAD_BYTES = 64;

/** What is known of each file apart from its place in sequences. Columns are indexed by FileId. */
export class FileTable {
  sizes = new Float64Array(0);
  directories = new Uint8Array(0);
  /** First touches, up to 255. */
  visits = new Uint8Array(0);
  /** How large a wave of unknown files this one came in with, on a log scale; see `eviction.ts`. */
  waves = new Uint8Array(0);
  /** On the model's own clock. */
  lastSeenMinutes = new Uint32Array(0);
  pathBytes = 0;
  /** A free id has an empty path. */
  private paths: BytePath[] = [];
  private readonly ids = new Map<BytePath, FileId>();
  private readonly freeIds: FileId[] = [];
  private readonly learnedRanges = new Map<FileId, Ranges>();
  private rangeNumbers = 0;

  get count(): number {
    return this.ids.size;
  }

  /** One more than the highest id. */
  get idLimit(): number {
    return this.paths.length;
  }

  /** An estimate: the layout of strings and maps is V8's. */
  get bytes(): number {
    return this.pathBytes + this.count * PATH_OVERHEAD_BYTES + this.sizes.length * 15 + this.rangeNumbers * 8;
  }

  find(path: BytePath): FileId {
    return this.ids.get(path) ?? NO_FILE;
  }

  path(file: FileId): BytePath {
    return this.paths[file];
  }

  /** The table's own copy of `path`, or else `path`. */
  shared(path: BytePath): BytePath {
    const file = this.ids.get(path);
    return file === undefined ? path : this.paths[file];
  }

  all(): Iterable<FileId> {
    return this.ids.values();
  }

  add(path: BytePath): FileId {
    const file = this.freeIds.pop() ?? this.paths.length;
    this.sizes = withRoomFor(this.sizes, file);
    this.directories = withRoomFor(this.directories, file);
    this.visits = withRoomFor(this.visits, file);
    this.waves = withRoomFor(this.waves, file);
    this.lastSeenMinutes = withRoomFor(this.lastSeenMinutes, file);
    this.sizes[file] = UNKNOWN;
    this.paths[file] = path;
    this.ids.set(path, file);
    this.pathBytes += path.length;
    return file;
  }

  remove(file: FileId): void {
    this.pathBytes -= this.paths[file].length;
    this.ids.delete(this.paths[file]);
    this.paths[file] = '';
    this.setRanges(file, undefined);
    this.sizes[file] =
      this.directories[file] =
      this.visits[file] =
      this.waves[file] =
      this.lastSeenMinutes[file] =
        0;
    this.freeIds.push(file);
  }

  /** Ranges describe one version of a file, and its size is the mark of a version that travels. */
  describe(file: FileId, sizeBytes: number, directory: boolean): void {
    this.directories[file] = directory ? 1 : 0;
    if (sizeBytes === UNKNOWN || sizeBytes === this.sizes[file]) return;
    this.sizes[file] = sizeBytes;
    this.setRanges(file, undefined);
  }

  /** Undefined if unknown; empty for a file that is opened and not read. */
  ranges(file: FileId): Ranges | undefined {
    return this.learnedRanges.get(file);
  }

  setRanges(file: FileId, ranges: Ranges | undefined): void {
    const growth = (ranges?.length ?? 0) - (this.learnedRanges.get(file)?.length ?? 0);
    if (this.rangeNumbers + growth > MAX_RANGE_NUMBERS) return;
    this.rangeNumbers += growth;
    if (ranges) this.learnedRanges.set(file, ranges);
    else this.learnedRanges.delete(file);
  }

  addRange(file: FileId, firstPage: number, pages: number): void {
    const end = Math.min(firstPage + pages, Math.ceil(this.sizes[file] / PAGE_BYTES), MAX_PAGE);
    if (end > firstPage) this.setRanges(file, withRange(this.ranges(file) ?? [], firstPage, end - firstPage));
  }

  /** Where both tables know the file, this one's size stands, and ranges merge only if the sizes agree. */
  absorb(file: FileId, other: FileTable, theirs: FileId): void {
    if (this.sizes[file] === UNKNOWN)
      this.describe(file, other.sizes[theirs], other.directories[theirs] === 1);
    this.visits[file] = Math.min(255, this.visits[file] + other.visits[theirs]);
    const ranges = other.ranges(theirs);
    if (!ranges || this.sizes[file] !== other.sizes[theirs]) return;
    if (!this.ranges(file)) this.setRanges(file, ranges);
    else for (let i = 0; i < ranges.length; i += 2) this.addRange(file, ranges[i], ranges[i + 1]);
  }

  snapshot(): Snapshot {
    const { idLimit } = this;
    const paths = this.paths.slice();
    const [ranged, ranges] = [[...this.learnedRanges.keys()], [...this.learnedRanges.values()]];
    function* pathPieces() {
      for (let file = 0; file < idLimit; file += FILES_PER_PIECE)
        yield Buffer.from(`${paths.slice(file, file + FILES_PER_PIECE).join('\0')}\0`, 'latin1');
    }
    function* rangePieces() {
      for (let first = 0; first < ranged.length; first += FILES_PER_PIECE) {
        const numbers: number[] = [];
        for (let i = first; i < Math.min(ranged.length, first + FILES_PER_PIECE); i++)
          numbers.push(ranged[i], ranges[i].length, ...ranges[i]);
        yield bytesOf(new Uint32Array(numbers));
      }
    }
    const rangeBytes = (2 * ranged.length + this.rangeNumbers) * Uint32Array.BYTES_PER_ELEMENT;
    return new Map<string, Uint8Array | LateSection>([
      ['files.paths', { length: this.pathBytes + idLimit, pieces: pathPieces }],
      ['files.sizes', bytesOf(this.sizes.slice(0, idLimit))],
      ['files.directories', this.directories.slice(0, idLimit)],
      ['files.visits', this.visits.slice(0, idLimit)],
      ['files.waves', this.waves.slice(0, idLimit)],
      ['files.seen', bytesOf(this.lastSeenMinutes.slice(0, idLimit))],
      ['files.ranges', { length: rangeBytes, pieces: rangePieces }],
    ]);
  }

  load(sections: Sections, maxIds: number): void {
    this.sizes = readColumn(sections, 'files.sizes', Float64Array);
    const ids = this.sizes.length;
    check(ids <= maxIds, 'it has too many files');
    check(
      this.sizes.every((size) => Number.isInteger(size) && size >= UNKNOWN),
      'a size is not a number of bytes',
    );
    this.directories = readColumn(sections, 'files.directories', Uint8Array, ids);
    this.visits = readColumn(sections, 'files.visits', Uint8Array, ids);
    this.waves = readColumn(sections, 'files.waves', Uint8Array, ids);
    this.lastSeenMinutes = readColumn(sections, 'files.seen', Uint32Array, ids);
    this.loadPaths(sections.get('files.paths'), ids);
    this.loadRanges(readColumn(sections, 'files.ranges', Uint32Array));
  }

  private loadPaths(section: Uint8Array | undefined, ids: number): void {
    check(section, 'it has no paths');
    check(section.length <= MAX_PATH_SECTION_BYTES, 'its paths take too much room');
    // One string, of which each path is a slice: a call into Buffer for each would take twice as long.
    const text = Buffer.from(section.buffer, section.byteOffset, section.length).toString('latin1');
    this.paths = new Array<BytePath>(ids);
    let start = 0;
    for (let file = 0; file < ids; file++) {
      const end = text.indexOf('\0', start);
      check(end >= 0 && end - start <= MAX_PATH_BYTES, 'a path is cut short or too long');
      const path = (this.paths[file] = text.slice(start, end));
      start = end + 1;
      this.pathBytes += path.length;
      if (path === '') this.freeIds.push(file);
      else this.ids.set(path, file);
    }
    check(
      start === text.length && this.ids.size + this.freeIds.length === ids,
      'its paths do not match its files',
    );
  }

  private loadRanges(numbers: Uint32Array): void {
    for (let at = 0; at < numbers.length; at += 2 + numbers[at + 1]) {
      const length = numbers[at + 1];
      const ranges = Array.from(numbers.subarray(at + 2, at + 2 + Math.min(length, 2 * MAX_RANGES)));
      check(
        this.paths[numbers[at]] && ranges.length === length && length % 2 === 0,
        'a page range is malformed',
      );
      check(countPages(ranges) <= MAX_LEARNED_PAGES, 'a file has too many learned pages');
      this.setRanges(numbers[at], ranges);
    }
  }
}
