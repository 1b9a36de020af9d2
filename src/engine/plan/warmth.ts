import { PAGE_BYTES, SMALL_FILE_BYTES, UNKNOWN } from '../../base/events.js';
import { type FileTable, KIND } from '../model/file-table.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { withRoomFor } from '../model/sections.js';

/** A directory has no pages whose eviction could be reported; those of the files below it stand in. */
const DIRECTORY_TRUST_MS = 300_000;

/**
 * Which files need no look, because they are known to be in the page cache. This is the cheap path of a
 * warm machine. The probe reports the eviction of any file that it has seen opened, so such a file is
 * trusted until then; any other, only for `recheckMs`.
 */
export class Warmth {
  private trustedUntilMs = new Float64Array(0);
  private evictedAtMs = new Float64Array(0);
  /** 1 while an eviction would be reported. */
  private watched = new Uint8Array(0);
  /** How many of its pages were cached, when it was last opened or made sure of. */
  private pages = new Uint32Array(0);
  private directoriesTrustedUntilMs = -Infinity;

  constructor(
    private readonly files: FileTable,
    private readonly recheckMs: number,
  ) {}

  trusts(file: FileId, nowMs: number, pages = 0): boolean {
    return file < this.watched.length && this.trustedUntilMs[file] > nowMs && this.pages[file] >= pages;
  }

  evictedMs(file: FileId): number {
    return (file < this.watched.length && this.evictedAtMs[file]) || -Infinity;
  }

  /** False if the open shows that trust in the file was misplaced. */
  opened(file: FileId, cachedPages: number, nowMs: number): boolean {
    const { files } = this;
    this.makeRoom(file);
    if (files.kinds[file] === KIND.directory) {
      if (this.recheckMs > 0)
        this.directoriesTrustedUntilMs = this.trustedUntilMs[file] = nowMs + DIRECTORY_TRUST_MS;
      return true;
    }
    if (cachedPages === UNKNOWN) return true;
    const sizeBytes = files.sizes[file];
    const misplaced = cachedPages === 0 && this.pages[file] > 0 && this.trustedUntilMs[file] === Infinity;
    this.watched[file] = 1;
    this.pages[file] = cachedPages;
    // Whether a large file has enough depends on who wants it.
    if (sizeBytes > SMALL_FILE_BYTES || cachedPages * PAGE_BYTES >= sizeBytes)
      this.trustedUntilMs[file] = Infinity;
    else if (cachedPages === 0) this.trustedUntilMs[file] = 0;
    return !misplaced;
  }

  /** The prefetcher has just made sure of the file. */
  verified(file: FileId, nowMs: number, pages: number): void {
    this.makeRoom(file);
    this.pages[file] = Math.max(pages, this.trustedUntilMs[file] > nowMs ? this.pages[file] : 0);
    this.trustedUntilMs[file] = this.watched[file] === 1 ? Infinity : nowMs + this.recheckMs;
  }

  /** The prefetcher found nothing there; another look at once would find the same. */
  absent(file: FileId, nowMs: number): void {
    this.makeRoom(file);
    this.watched[file] = 0;
    this.verified(file, nowMs, 2 ** 32 - 1);
  }

  evicted(file: FileId, nowMs: number): void {
    this.makeRoom(file);
    this.trustedUntilMs[file] = this.watched[file] = 0;
    this.evictedAtMs[file] = nowMs;
    if (nowMs > this.directoriesTrustedUntilMs) return;
    const path = this.files.path(file);
    for (let end = path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1)) {
      const directory = this.files.find(path.slice(0, end));
      if (directory !== NO_FILE && directory < this.watched.length) this.trustedUntilMs[directory] = 0;
    }
  }

  distrustAll(): void {
    this.trustedUntilMs.fill(0);
    this.watched.fill(0);
  }

  forget(gone: Uint8Array): void {
    for (let file = 0; file < this.watched.length; file++)
      if (gone[file] === 1) this.trustedUntilMs[file] = this.evictedAtMs[file] = this.watched[file] = 0;
  }

  private makeRoom(file: FileId): void {
    if (file < this.watched.length) return;
    this.watched = withRoomFor(this.watched, file);
    this.trustedUntilMs = withRoomFor(this.trustedUntilMs, file);
    this.pages = withRoomFor(this.pages, file);
    this.evictedAtMs = withRoomFor(this.evictedAtMs, file);
  }
}
