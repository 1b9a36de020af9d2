import { type FileId, NO_FILE } from '../predictor.js';
import type { Store } from './stored-predictor.js';
import { withRoomFor } from '../sections.js';

/** No entry. Its file is NO_FILE and its links lead back to itself. */
export const NOWHERE = 0;

// The words of an entry. A checkpoint holds the first two.
const FILE = 0;
const BEFORE = 1;
const AFTER = 2;
const OLDER = 3;
const ENTRY_WORDS = 4;
const SAVED_WORDS = 2;

/** Dropping renumbers every entry, so this share goes at once. */
const DROPPED_SHARE = 1 / 4;

/** The latest opens of all streams, each linked to its neighbours in its stream and to its file's previous open. */
export class OpenLog implements Store {
  nodes = 0;
  /** Entries dropped so far. An entry's number plus this stays the same for as long as the entry lasts. */
  dropped = 0;
  private words = Int32Array.of(NO_FILE, NOWHERE, NOWHERE, NOWHERE);
  private newest = new Int32Array(0);

  constructor(private readonly maxEntries: number) {}

  get bytes(): number {
    return this.words.byteLength + this.newest.byteLength;
  }

  file(entry: number): FileId {
    return this.words[entry * ENTRY_WORDS + FILE];
  }

  before(entry: number): number {
    return this.words[entry * ENTRY_WORDS + BEFORE];
  }

  after(entry: number): number {
    return this.words[entry * ENTRY_WORDS + AFTER];
  }

  /** The previous open of the same file. */
  older(entry: number): number {
    return this.words[entry * ENTRY_WORDS + OLDER];
  }

  latest(file: FileId): number {
    return file < this.newest.length ? this.newest[file] : NOWHERE;
  }

  /** The present number of an entry that was noted as its number plus `dropped`. */
  locate(mark: number): number {
    return Math.max(NOWHERE, mark - this.dropped);
  }

  /** Returns the new entry's mark; `before` is a mark too. */
  append(file: FileId, before: number): number {
    if (this.nodes === this.maxEntries) this.dropOldest(Math.ceil(this.nodes * DROPPED_SHARE));
    const entry = ++this.nodes;
    const previous = this.locate(before);
    const words = (this.words = withRoomFor(this.words, (entry + 1) * ENTRY_WORDS));
    this.newest = withRoomFor(this.newest, file);
    words[entry * ENTRY_WORDS + FILE] = file;
    words[entry * ENTRY_WORDS + BEFORE] = previous;
    words[entry * ENTRY_WORDS + AFTER] = NOWHERE;
    words[entry * ENTRY_WORDS + OLDER] = this.newest[file];
    if (previous !== NOWHERE) words[previous * ENTRY_WORDS + AFTER] = entry;
    this.newest[file] = entry;
    return entry + this.dropped;
  }

  /** A mark to append to. Where a stream has forked and one side has gone on, it is that of a copy. */
  branch(mark: number): number {
    const entry = this.locate(mark);
    if (this.after(entry) === NOWHERE) return mark;
    return this.append(this.file(entry), this.before(entry) + this.dropped);
  }

  forget(gone: Uint8Array): void {
    const saved = this.save();
    this.dropOldest(this.nodes);
    this.replay(saved, (file) => (gone[file] === 1 ? NO_FILE : file));
  }

  /** The other's opens count as the latest. */
  absorb(other: this, rename: Int32Array): void {
    this.replay(other.save(), (file) => rename[file] ?? NO_FILE);
  }

  save(): Int32Array {
    const saved = new Int32Array(this.nodes * SAVED_WORDS);
    for (let entry = 1, at = 0; entry <= this.nodes; entry++, at += SAVED_WORDS) {
      saved[at + FILE] = this.file(entry);
      saved[at + BEFORE] = this.before(entry);
    }
    return saved;
  }

  load(saved: Int32Array, files: number): boolean {
    if (saved.length % SAVED_WORDS !== 0) return false;
    for (let at = 0; at < saved.length; at += SAVED_WORDS) {
      if (saved[at + FILE] < 0 || saved[at + FILE] >= files) return false;
      if (saved[at + BEFORE] < 0 || saved[at + BEFORE] > at / SAVED_WORDS) return false;
    }
    this.replay(saved, (file) => file);
    return true;
  }

  /** A stream closes up around a file that is left out. */
  private replay(saved: Int32Array, rename: (file: FileId) => FileId): void {
    const marks = new Float64Array(saved.length / SAVED_WORDS + 1);
    for (let entry = 1, at = 0; entry < marks.length; entry++, at += SAVED_WORDS) {
      const file = rename(saved[at + FILE]);
      const before = marks[saved[at + BEFORE]];
      marks[entry] = file === NO_FILE ? before : this.append(file, before);
    }
  }

  private dropOldest(count: number): void {
    const { words, newest } = this;
    words.copyWithin(ENTRY_WORDS, (count + 1) * ENTRY_WORDS, (this.nodes + 1) * ENTRY_WORDS);
    this.nodes -= count;
    this.dropped += count;
    for (let at = ENTRY_WORDS; at < (this.nodes + 1) * ENTRY_WORDS; at++)
      if (at % ENTRY_WORDS !== FILE) words[at] = Math.max(NOWHERE, words[at] - count);
    for (let file = 0; file < newest.length; file++) newest[file] = Math.max(NOWHERE, newest[file] - count);
  }
}
