import { posix } from 'node:path';
import { UNKNOWN } from '../../base/events.js';
import { type BytePath, isUnder } from '../../base/path.js';
import { MAX_PATH_BYTES } from '../../engine/model/file-table.js';
import { MountTable } from '../../linux/mounts/mount-table.js';
import { UNKNOWN_DIRECTORY } from '../../trace/strace/replay.js';
import { realPath } from '../process/launch.js';
import { type Elf, readElf } from './elf.js';
import { look } from './sift.js';

export interface LocalFile {
  /** As it was spelled, but absolute and without `..`. Undefined where a lookup would meet no storage. */
  name: BytePath | undefined;
  /** Without symbolic links, if it exists. */
  path: BytePath;
  kind: 'file' | 'directory' | 'absent' | 'noStorage' | 'unnamed';
  sizeBytes: number;
}

/** Links in these lead to the files of whoever follows them. */
const PER_PROCESS = ['/proc', '/dev/fd', '/dev/stdin', '/dev/stdout', '/dev/stderr'];
const isPerProcess = (path: BytePath) => PER_PROCESS.some((place) => isUnder(path, place));

/** A file that is gone still has the name that its directory gives it. */
function realAsFarAsItExists(path: BytePath): BytePath {
  if (path === '/') return path;
  return realPath(path) ?? posix.join(realAsFarAsItExists(posix.dirname(path)), posix.basename(path));
}

/** What the paths of a log stand for on this machine. It holds no more than one entry for each of its events. */
export class LocalFiles {
  private readonly volumes = new MountTable(undefined, false);
  private readonly files = new Map<BytePath, LocalFile>();
  private readonly elves = new Map<BytePath, Elf | undefined>();

  constructor(readonly startDirectory: BytePath) {}

  find(spelled: BytePath): LocalFile {
    let file = this.files.get(spelled);
    if (!file) this.files.set(spelled, (file = this.examine(spelled)));
    return file;
  }

  elfOf({ path, kind }: LocalFile): Elf | undefined {
    if (kind === 'file' && !this.elves.has(path)) this.elves.set(path, readElf(path));
    return this.elves.get(path);
  }

  close(): void {
    this.volumes.close();
  }

  private examine(spelled: BytePath): LocalFile {
    const absolute = spelled.startsWith('/') ? spelled : `${this.startDirectory}/${spelled}`;
    const unknown = { name: undefined, path: spelled, sizeBytes: UNKNOWN };
    if (isUnder(spelled, UNKNOWN_DIRECTORY) || spelled.includes('\0') || absolute.length > MAX_PATH_BYTES)
      return { ...unknown, kind: 'unnamed' };
    if (isPerProcess(absolute)) return { ...unknown, kind: 'noStorage' };
    const [, upToParent = '/', rest = absolute] = /^(.*\/\.\.)(\/.*|)$/s.exec(absolute) ?? [];
    const tidy = posix.resolve(realPath(upToParent) ?? upToParent, `./${rest}`);
    const path = realAsFarAsItExists(tidy);
    const name = this.volumes.locate(tidy, 0) ? tidy : undefined;
    if (!this.volumes.locate(path, 0)) return { ...unknown, path, kind: 'noStorage' };
    const stats = look(path);
    if (typeof stats !== 'object') return { name, path, kind: 'absent', sizeBytes: UNKNOWN };
    const kind = stats.isFile() ? 'file' : stats.isDirectory() ? 'directory' : 'noStorage';
    return { name, path, kind, sizeBytes: stats.size };
  }
}
