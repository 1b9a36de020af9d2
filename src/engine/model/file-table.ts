import { isPause, type Steps } from '../../base/steps.js';
import { UNKNOWN } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { type FileId, type LateSection, NO_FILE, type Sections, type Snapshot } from './predictor.js';
import { bytesOf, check, readColumn, withRoomFor } from './sections.js';

export const MAX_PATH_BYTES = 4096 + 256;
/** V8's longest string, rounded down. */
const MAX_PATH_SECTION_BYTES = 500_000_000;
/** Few enough that a piece stays in V8's young generation, and is soon freed. */
const FILES_PER_PIECE = 512;
/** What V8 spends on a string's header, its slot in an array and its entry in a Map. */
const PATH_OVERHEAD_BYTES = 64;
const COLUMN_BYTES = 29;

/** A `name` has been looked up but never opened, and need not exist. */
export const KIND = { file: 0, directory: 1, name: 2 } as const;
export const ROOT = 0;
/** In place of a user id: knowledge that came from elsewhere, and serves every user. */
export const ANYONE = 2 ** 32 - 1;
/**
 * In place of a user id that could not be found out. Two processes that have it need not be of one user, so neither
 * vouches for the other. A real user with this number is trusted as little.
 */
export const UNKNOWN_USER = 2 ** 32 - 2;

/** What is known of each file apart from its place in sequences. Columns are indexed by FileId. */
export class FileTable {
  sizes = new Float64Array(0);
  kinds = new Uint8Array(0);
  /** First touches, up to 255. */
  visits = new Uint8Array(0);
  /** How large a wave of unknown files this one came in with, on a log scale; see `eviction.ts`. */
  waves = new Uint8Array(0);
  /** On the model's own clock. */
  lastSeenMinutes = new Uint32Array(0);
  /** The user who brought the file into the model. */
  owners = new Uint32Array(0);
  /** The binary of the process that opened it last, or NO_FILE. A binary that was run is its own. */
  programs = new Int32Array(0);
  /** The file under another prefix from which this one was first predicted, or NO_FILE. */
  origins = new Int32Array(0);
  pathBytes = 0;
  /** A free id has an empty path. */
  private paths: BytePath[] = [];
  private readonly ids = new Map<BytePath, FileId>();
  private readonly freeIds: FileId[] = [];
  /** 0 until asked for. */
  private nameHashes = new Uint16Array(0);

  get count(): number {
    return this.ids.size;
  }

  /** One more than the highest id. */
  get idLimit(): number {
    return this.paths.length;
  }

  /** An estimate: the layout of strings and maps is V8's. */
  get bytes(): number {
    return this.pathBytes + this.count * PATH_OVERHEAD_BYTES + this.sizes.length * COLUMN_BYTES;
  }

  find(path: BytePath): FileId {
    return this.ids.get(path) ?? NO_FILE;
  }

  path(file: FileId): BytePath {
    return this.paths[file];
  }

  /** 16 bits that are equal for paths with the same last part. */
  nameHash(file: FileId): number {
    if (this.nameHashes[file] !== 0) return this.nameHashes[file];
    const path = this.paths[file];
    let hash = 0;
    for (let i = path.lastIndexOf('/') + 1; i < path.length; i++)
      hash = Math.imul(hash ^ path.charCodeAt(i), 0x9e3779b1);
    return (this.nameHashes[file] = hash >>> 16 || 1);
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
    if (file >= this.sizes.length) this.lengthen(file);
    this.sizes[file] = UNKNOWN;
    this.owners[file] = ANYONE;
    this.programs[file] = this.origins[file] = NO_FILE;
    this.paths[file] = path;
    this.ids.set(path, file);
    this.pathBytes += path.length;
    return file;
  }

  /** `gone` marks the same files as `ids`. */
  remove(ids: readonly FileId[], gone: Uint8Array): void {
    const { programs, origins } = this;
    for (const file of ids) {
      this.pathBytes -= this.paths[file].length;
      this.ids.delete(this.paths[file]);
      this.paths[file] = '';
      this.sizes[file] = this.kinds[file] = this.visits[file] = this.waves[file] = 0;
      this.lastSeenMinutes[file] = this.owners[file] = this.nameHashes[file] = 0;
      programs[file] = origins[file] = NO_FILE;
      this.freeIds.push(file);
    }
    for (let file = 0; file < this.paths.length; file++) {
      if (programs[file] !== NO_FILE && gone[programs[file]] === 1) programs[file] = NO_FILE;
      if (origins[file] !== NO_FILE && gone[origins[file]] === 1) origins[file] = NO_FILE;
    }
  }

  describe(file: FileId, sizeBytes: number, directory: boolean): void {
    this.kinds[file] = directory ? KIND.directory : KIND.file;
    if (sizeBytes !== UNKNOWN) this.sizes[file] = sizeBytes;
  }

  /** Where both tables have seen the file opened, this one's description stands. */
  absorb(file: FileId, other: FileTable, theirs: FileId): void {
    const isOnlyName = other.kinds[theirs] === KIND.name && this.visits[file] > 0;
    if (this.sizes[file] === UNKNOWN && !isOnlyName) {
      this.sizes[file] = other.sizes[theirs];
      this.kinds[file] = other.kinds[theirs];
    }
    this.visits[file] = Math.min(255, this.visits[file] + other.visits[theirs]);
    this.owners[file] = ANYONE;
  }

  snapshot(): Snapshot {
    const { idLimit } = this;
    const paths = this.paths.slice();
    function* pathPieces() {
      for (let file = 0; file < idLimit; file += FILES_PER_PIECE)
        yield Buffer.from(`${paths.slice(file, file + FILES_PER_PIECE).join('\0')}\0`, 'latin1');
    }
    return new Map<string, Uint8Array | LateSection>([
      ['files.paths', { length: this.pathBytes + idLimit, pieces: pathPieces }],
      ['files.sizes', bytesOf(this.sizes.slice(0, idLimit))],
      ['files.kinds', this.kinds.slice(0, idLimit)],
      ['files.visits', this.visits.slice(0, idLimit)],
      ['files.waves', this.waves.slice(0, idLimit)],
      ['files.seen', bytesOf(this.lastSeenMinutes.slice(0, idLimit))],
      ['files.owners', bytesOf(this.owners.slice(0, idLimit))],
      ['files.programs', bytesOf(this.programs.slice(0, idLimit))],
      ['files.origins', bytesOf(this.origins.slice(0, idLimit))],
    ]);
  }

  *loading(sections: Sections, maxIds: number): Steps {
    this.sizes = readColumn(sections, 'files.sizes', Float64Array);
    const ids = this.sizes.length;
    check(ids <= maxIds, 'it has too many files');
    check(
      this.sizes.every((size) => Number.isInteger(size) && size >= UNKNOWN),
      'a size is not a number of bytes',
    );
    yield;
    this.kinds = readColumn(sections, 'files.kinds', Uint8Array, ids);
    this.visits = readColumn(sections, 'files.visits', Uint8Array, ids);
    this.waves = readColumn(sections, 'files.waves', Uint8Array, ids);
    this.lastSeenMinutes = readColumn(sections, 'files.seen', Uint32Array, ids);
    this.owners = readColumn(sections, 'files.owners', Uint32Array, ids);
    this.programs = readColumn(sections, 'files.programs', Int32Array, ids);
    this.origins = readColumn(sections, 'files.origins', Int32Array, ids);
    this.nameHashes = new Uint16Array(ids);
    yield* this.loadingPaths(sections.get('files.paths'), ids);
    const isFileOrNone = (file: FileId) => file === NO_FILE || Boolean(this.paths[file]);
    for (let file = 0; file < ids; file++)
      check(
        this.kinds[file] <= KIND.name &&
          isFileOrNone(this.programs[file]) &&
          isFileOrNone(this.origins[file]),
        'a file is of no kind, or refers to an unknown one',
      );
  }

  private lengthen(file: FileId): void {
    this.sizes = withRoomFor(this.sizes, file);
    this.kinds = withRoomFor(this.kinds, file);
    this.visits = withRoomFor(this.visits, file);
    this.waves = withRoomFor(this.waves, file);
    this.lastSeenMinutes = withRoomFor(this.lastSeenMinutes, file);
    this.owners = withRoomFor(this.owners, file);
    this.programs = withRoomFor(this.programs, file);
    this.origins = withRoomFor(this.origins, file);
    this.nameHashes = withRoomFor(this.nameHashes, file);
  }

  private *loadingPaths(section: Uint8Array | undefined, ids: number): Steps {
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
      if (isPause(file)) yield;
    }
    check(
      start === text.length && this.ids.size + this.freeIds.length === ids,
      'its paths do not match its files',
    );
  }
}
