import type { FileTable } from '../model/file-table.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { countPages } from '../model/ranges.js';
import { withRoomFor } from '../model/sections.js';
import { UNKNOWN, SMALL_FILE_BYTES } from '../../base/events.js';
import { pagesToRead } from './pages.js';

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
  private directoriesTrustedUntilMs = -Infinity;

  constructor(
    private readonly files: FileTable,
    private readonly recheckMs: number,
  ) {}

  trusts(file: FileId, nowMs: number): boolean {
    return file < this.watched.length && this.trustedUntilMs[file] > nowMs;
  }

  evictedMs(file: FileId): number {
    return (file < this.watched.length && this.evictedAtMs[file]) || -Infinity;
  }

  /** False if the open shows that trust in the file was misplaced. */
  opened(file: FileId, cachedPages: number, nowMs: number): boolean {
    const { files } = this;
    this.makeRoom(file);
    if (files.directories[file] === 1) {
      if (this.recheckMs > 0)
        this.directoriesTrustedUntilMs = this.trustedUntilMs[file] = nowMs + DIRECTORY_TRUST_MS;
      return true;
    }
    if (cachedPages === UNKNOWN) return true;
    const sizeBytes = files.sizes[file];
    const ranges = sizeBytes > SMALL_FILE_BYTES ? files.ranges(file) : undefined;
    // Of a large file that has never missed, whatever is cached has been enough.
    const neededPages =
      sizeBytes > SMALL_FILE_BYTES && !ranges ? 1 : countPages(pagesToRead({ ranges, sizeBytes }, sizeBytes));
    const misplaced = cachedPages === 0 && neededPages > 0 && this.trustedUntilMs[file] === Infinity;
    this.watched[file] = 1;
    if (cachedPages >= neededPages) this.trustedUntilMs[file] = Infinity;
    else if (cachedPages === 0) this.trustedUntilMs[file] = 0;
    return !misplaced;
  }

  /** The prefetcher has just made sure of the file. */
  verified(file: FileId, nowMs: number): void {
    this.makeRoom(file);
    this.trustedUntilMs[file] = this.watched[file] === 1 ? Infinity : nowMs + this.recheckMs;
  }

  /** The prefetcher found nothing there; another look at once would find the same. */
  absent(file: FileId, nowMs: number): void {
    this.makeRoom(file);
    this.watched[file] = 0;
    this.verified(file, nowMs);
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
    this.evictedAtMs = withRoomFor(this.evictedAtMs, file);
  }
}
