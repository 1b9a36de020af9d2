// What the socket and the store both know about importing a model.
import type { BytePath } from './path.js';

/** The largest model that may be sent for import. */
export const MAX_BODY_BYTES = 256 * 1024 * 1024;

export interface PathMap {
  from: BytePath;
  to: BytePath;
}

export interface ImportResult {
  /** Files in the imported model. */
  imported: number;
  /** Files in the daemon's model afterwards. */
  files: number;
}
