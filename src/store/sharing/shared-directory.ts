import { randomInt } from 'node:crypto';
import { lstat, opendir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { BadInput, causeOf, codeOf, Failure } from '../../base/failure.js';
import { readRegularFile, writeNew } from '../file-io.js';
import { SHARED_FOR_MS } from './adopt.js';
import { nameFor, type NodeFile, nodeFile, nodeOf, SUFFIX } from './node-file.js';

export const MAX_ENTRIES = 20_000;
const MAX_REMOVALS = 256;
const ABANDONED_WRITE_MS = 3_600_000;

/** Runs one piece of work on the volume, which may never return. `file` is the one that it reads, if any. */
export type Watch = <T>(work: () => Promise<T>, file?: string) => Promise<T>;

/** The directory in which each node keeps its model. It needs only to list, create, read and remove files. */
export class SharedDirectory {
  /** Each node's current file, as of the last `list` and this node's changes since. */
  private readonly current = new Map<string, NodeFile>();
  /** Files that are unfinished or have a successor. */
  private leftovers: NodeFile[] = [];
  private ownGeneration = 0;

  constructor(
    readonly path: string,
    private readonly nodeName: string,
    private readonly watch: Watch,
  ) {}

  get files(): NodeFile[] {
    return [...this.current.values()];
  }

  get ownFile(): NodeFile | undefined {
    return this.current.get(this.nodeName);
  }

  get othersFiles(): NodeFile[] {
    return this.files.filter(({ node }) => node !== this.nodeName);
  }

  /**
   * False if the directory holds too much to list it all. This node's files among the `known` names are found even
   * then, or it would publish beside them for ever.
   */
  list(known: readonly string[]): Promise<boolean> {
    return this.watch(async () => {
      const names = new Set(known.filter((name) => nodeOf(name) === this.nodeName));
      let entries = 0;
      for await (const { name } of await opendir(this.path, { bufferSize: 256 })) {
        if (++entries > MAX_ENTRIES) break;
        if (name.endsWith(SUFFIX)) names.add(name);
      }
      for (const name of names) {
        // Other nodes remove files meanwhile.
        const file = await this.describe(name).catch(() => undefined);
        if (file) this.note(file);
      }
      return entries <= MAX_ENTRIES;
    });
  }

  /**
   * The files that have changed since they were `seen`. This node's own comes first, since it may have lost its
   * state; then the newest, which has merged the most; then the rest by chance, so that news reaches everyone.
   */
  toRead(seen: Readonly<Record<string, string>>): NodeFile[] {
    const hasChanged = ({ name, version }: NodeFile) => seen[name] !== version;
    const others = this.othersFiles.filter(hasChanged).sort((a, b) => b.modifiedMs - a.modifiedMs);
    for (let i = 1; i < others.length; i++) {
      const j = randomInt(i, others.length);
      [others[i], others[j]] = [others[j], others[i]];
    }
    const own = this.ownFile;
    return own && hasChanged(own) ? [own, ...others] : others;
  }

  async read(file: NodeFile, maxBytes: number): Promise<Buffer> {
    // Opening a link or a device would reach outside the volume.
    if (!file.isRegular) throw new BadInput('it is not a regular file');
    return (await this.watch(() => readRegularFile(join(this.path, file.name), maxBytes), file.name)).bytes;
  }

  /** The earlier file stays until `removeOwnLeftovers`, so that there is a finished one at every moment. */
  async publish(bytes: Uint8Array): Promise<NodeFile> {
    // On a volume that lets nothing be removed, files must not pile up.
    await this.removeOwnLeftovers();
    const name = nameFor(this.nodeName, this.ownGeneration + 1, bytes.length);
    return this.watch(async () => {
      await writeNew(join(this.path, name), [bytes]);
      // Even if the volume is slow to show its length, it must not be taken for a leftover and removed.
      const file = { ...(await this.describe(name)), isFinished: true };
      this.note(file);
      return file;
    });
  }

  withdraw(): Promise<void> {
    if (this.ownFile) this.leftovers.push(this.ownFile);
    this.current.delete(this.nodeName);
    return this.removeOwnLeftovers();
  }

  async removeOwnLeftovers(): Promise<void> {
    const isOwn = ({ node }: NodeFile) => node === this.nodeName;
    for (const { name } of this.leftovers.filter(isOwn))
      await this.watch(() => unlink(join(this.path, name))).catch((error) => {
        if (codeOf(error) !== 'ENOENT')
          throw new Failure(`its earlier file there cannot be removed (${causeOf(error)})`);
      });
    this.leftovers = this.leftovers.filter((file) => !isOwn(file));
  }

  /** `nowMs` must come from the volume's clock: by a node's own, one that is wrong would remove every file. */
  removeAbandoned(nowMs: number): Promise<void> {
    const abandoned = [
      ...this.othersFiles.filter(({ modifiedMs }) => nowMs - modifiedMs > SHARED_FOR_MS),
      ...this.leftovers.filter(({ modifiedMs }) => nowMs - modifiedMs > ABANDONED_WRITE_MS),
    ];
    return this.watch(async () => {
      // The volume may let each node change only its own file, and the others do no harm.
      for (const { name } of abandoned.slice(0, MAX_REMOVALS))
        await unlink(join(this.path, name)).catch(() => {});
    });
  }

  private note(file: NodeFile): void {
    const rival = this.current.get(file.node);
    const isCurrent = file.isFinished && file.generation > (rival?.generation ?? -1);
    if (isCurrent) this.current.set(file.node, file);
    const leftover = isCurrent ? rival : file;
    if (leftover) this.leftovers.push(leftover);
    if (file.node === this.nodeName) this.ownGeneration = Math.max(this.ownGeneration, file.generation);
  }

  private async describe(name: string): Promise<NodeFile> {
    return nodeFile(name, await lstat(join(this.path, name)));
  }
}
