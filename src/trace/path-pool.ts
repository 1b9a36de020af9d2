import type { BytePath } from '../base/path.js';
import { detached } from './lines.js';

const MAX_BYTES = 32 * 1024 * 1024;
const ENTRY_BYTES = 64;

/** Gives one shared copy of each path, which is safe to keep and whose hash is already computed. */
export class PathPool {
  private readonly paths = new Map<BytePath, BytePath>();
  private bytes = 0;

  share(path: BytePath): BytePath {
    const known = this.paths.get(path);
    if (known !== undefined) return known;
    if (this.bytes > MAX_BYTES) {
      this.paths.clear();
      this.bytes = 0;
    }
    const copy = detached(path);
    this.paths.set(copy, copy);
    this.bytes += copy.length + ENTRY_BYTES;
    return copy;
  }
}
