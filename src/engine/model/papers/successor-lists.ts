import { type FileId, NO_FILE } from '../predictor.js';
import { withRoomFor } from '../sections.js';
import type { Store } from './stored-predictor.js';

/** What an entry holds beside its successor: another file (or NO_FILE), or a count of at least 1. */
export type Column = 'file' | 'count';

export const MAX_COUNT = 2 ** 30;

interface Layout {
  /** Entries in each file's list. */
  readonly capacity: number;
  readonly columns?: readonly Column[];
  /** No successor stands twice in one list. */
  readonly distinct?: boolean;
}

/**
 * For each file, a short list of what followed it. All lists lie in one array, a fixed row for each
 * file id, so the limit on files bounds the memory. A row is its length and then its entries.
 */
export class SuccessorLists implements Store {
  nodes = 0;
  readonly capacity: number;
  private readonly columns: readonly Column[];
  private readonly entryWords: number;
  private readonly rowWords: number;
  private words = new Int32Array(0);

  constructor(private readonly layout: Layout) {
    this.capacity = layout.capacity;
    this.columns = layout.columns ?? [];
    this.entryWords = 1 + this.columns.length;
    this.rowWords = 1 + this.capacity * this.entryWords;
  }

  get bytes(): number {
    return this.words.byteLength;
  }

  length(file: FileId): number {
    const row = file * this.rowWords;
    return row < this.words.length ? this.words[row] : 0;
  }

  /** NO_FILE past the end of the list. */
  successor(file: FileId, rank = 0): FileId {
    return rank < this.length(file) ? this.words[this.entry(file, rank)] : NO_FILE;
  }

  get(file: FileId, rank: number, column: number): number {
    return this.words[this.entry(file, rank) + 1 + column];
  }

  set(file: FileId, rank: number, column: number, value: number): void {
    this.words[this.entry(file, rank) + 1 + column] = value;
  }

  /** The rank at which `successor` first stands, or -1. */
  find(file: FileId, successor: FileId): number {
    for (let rank = 0, length = this.length(file); rank < length; rank++)
      if (this.words[this.entry(file, rank)] === successor) return rank;
    return -1;
  }

  occurrences(file: FileId, successor: FileId): number {
    let found = 0;
    for (let rank = this.length(file) - 1; rank >= 0; rank--)
      if (this.words[this.entry(file, rank)] === successor) found++;
    return found;
  }

  /** A full list loses its last entry. The caller sets the new entry's columns. */
  insert(file: FileId, rank: number, successor: FileId): void {
    const row = this.reserve(file);
    const { words } = this;
    if (words[row] < this.capacity) {
      words[row]++;
      this.nodes++;
    }
    const at = this.entry(file, rank);
    for (let i = row + words[row] * this.entryWords; i >= at + this.entryWords; i--)
      words[i] = words[i - this.entryWords];
    words[at] = successor;
  }

  remove(file: FileId, rank: number): void {
    const length = this.words[file * this.rowWords]--;
    this.words.copyWithin(this.entry(file, rank), this.entry(file, rank + 1), this.entry(file, length));
    this.nodes--;
  }

  forget(gone: Uint8Array): void {
    for (let file = 0; file < this.rows; file++)
      for (let rank = this.length(file) - 1; rank >= 0; rank--) {
        if (gone[file] === 1 || gone[this.successor(file, rank)] === 1) this.remove(file, rank);
        else
          this.columns.forEach((kind, column) => {
            if (kind === 'file' && gone[this.get(file, rank, column)] === 1)
              this.set(file, rank, column, NO_FILE);
          });
      }
  }

  /** What was learned here stays in front; the other's entries fill the room behind it. */
  absorb(other: this, rename: Int32Array): void {
    const renamed = (file: FileId) => rename[file] ?? NO_FILE;
    for (let theirs = 0; theirs < other.rows; theirs++) {
      const file = renamed(theirs);
      for (let rank = 0; file !== NO_FILE && rank < other.length(theirs); rank++) {
        const successor = renamed(other.successor(theirs, rank));
        const values = this.columns.map((kind, column) => {
          const value = other.get(theirs, rank, column);
          return kind === 'file' ? renamed(value) : value;
        });
        if (successor !== NO_FILE) this.append(file, successor, values);
      }
    }
  }

  /** One record for each entry: the file, the successor and the columns. */
  save(): Int32Array {
    const saved = new Int32Array(this.nodes * (1 + this.entryWords));
    let at = 0;
    for (let file = 0; file < this.rows; file++)
      for (let rank = 0; rank < this.length(file); rank++) {
        saved[at++] = file;
        for (let i = 0; i < this.entryWords; i++) saved[at++] = this.words[this.entry(file, rank) + i];
      }
    return saved;
  }

  load(saved: Int32Array, files: number): boolean {
    const recordWords = 1 + this.entryWords;
    const isFile = (id: number) => id >= 0 && id < files;
    const fits = (value: number, column: number) =>
      this.columns[column] === 'file' ? value === NO_FILE || isFile(value) : value >= 1 && value <= MAX_COUNT;
    if (saved.length % recordWords !== 0) return false;
    for (let at = 0; at < saved.length; at += recordWords) {
      const values = saved.subarray(at + 2, at + recordWords);
      if (!isFile(saved[at]) || !isFile(saved[at + 1]) || !values.every(fits)) return false;
      this.append(saved[at], saved[at + 1], values);
    }
    return true;
  }

  private get rows(): number {
    return Math.floor(this.words.length / this.rowWords);
  }

  private entry(file: FileId, rank: number): number {
    return file * this.rowWords + 1 + rank * this.entryWords;
  }

  private append(file: FileId, successor: FileId, values: ArrayLike<number>): void {
    const rank = this.length(file);
    if (rank === this.capacity || (this.layout.distinct && this.find(file, successor) >= 0)) return;
    this.insert(file, rank, successor);
    this.words.set(values, this.entry(file, rank) + 1);
  }

  private reserve(file: FileId): number {
    this.words = withRoomFor(this.words, (file + 1) * this.rowWords);
    return file * this.rowWords;
  }
}
