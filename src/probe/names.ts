import type { BytePath } from '../text/path.js';
import type { NamePiece } from './decoder.js';

/** An entry, its slot in the map and its path's header, as measured on Node 20. */
const ENTRY_BYTES = 200;
/** Room for about 55,000 ordinary paths. */
const MAX_BYTES = 16 * 1024 * 1024;
/** Above the script's MAX_PIECES, so that only a cycle reaches it. */
const MAX_DEPTH = 128;
const NOT_A_NAME = /[/\0]|^\.{0,2}$/;

export interface NamedFile {
  readonly device: number;
  /** The directory's id until `inside` is a whole path; 0 from then on. */
  parent: number;
  /** The path from the file system's root or, before that is needed, the file's own name. */
  inside: BytePath;
  missingBytes: number;
  /** The model's name for the file, and the generation of the mounts in which it was given. */
  path: BytePath | undefined;
  generation: number;
  /** At the last open. */
  sizeBytes: number;
}

/** What each id stands for. That never changes, so pieces may be added in any order of time. */
export class NameTable {
  private current = new Map<number, NamedFile>();
  private retiring = new Map<number, NamedFile>();
  private bytes = 0;

  get full(): boolean {
    return this.bytes >= MAX_BYTES;
  }

  add({ id, parent, device, length, offset, bytes }: NamePiece): void {
    let file = this.current.get(id);
    if (!file) {
      // The margin covers what is already on its way when the table is found full.
      if (offset !== 0 || this.bytes >= 1.25 * MAX_BYTES) return;
      file = {
        device,
        parent,
        inside: '',
        missingBytes: length,
        path: undefined,
        generation: -1,
        sizeBytes: 0,
      };
      this.current.set(id, file);
      this.bytes += ENTRY_BYTES;
    }
    if (file.missingBytes < bytes.length || file.inside.length !== offset) return;
    file.inside += bytes;
    file.missingBytes -= bytes.length;
    this.bytes += bytes.length;
    if (file.missingBytes > 0) return;
    if (file.parent === 0) file.inside = '/';
    // A name that is renamed while the kernel copies it can come out as anything.
    else if (NOT_A_NAME.test(file.inside)) this.current.delete(id);
  }

  /** The file, with its whole path in `inside`; undefined if a name on that path never arrived. */
  resolve(id: number, depth = 0): NamedFile | undefined {
    let file = this.current.get(id);
    if (!file || file.missingBytes > 0) file = this.retiring.get(id);
    if (!file || file.missingBytes > 0) return undefined;
    if (file.parent === 0) return file;
    const directory = depth < MAX_DEPTH ? this.resolve(file.parent, depth + 1) : undefined;
    if (!directory) {
      // Its parent may be wrong as well as missing, and the next copy must be able to replace it.
      this.current.delete(id);
      return undefined;
    }
    // Joined, because a concatenation would keep its parts alive beside the flat copy that a map key needs.
    file.inside = [directory.inside === '/' ? '' : directory.inside, file.inside].join('/');
    file.parent = 0;
    this.bytes += directory.inside.length;
    return file;
  }

  /** Starts an empty table. The old names still answer until `dropRetired`. */
  retire(): void {
    this.retiring = this.current;
    this.current = new Map();
    this.bytes = 0;
  }

  dropRetired(): void {
    this.retiring = new Map();
  }
}
