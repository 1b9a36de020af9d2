import { join } from 'node:path';
import { causeOf, codeOf, Failure } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { atOnce } from '../../base/steps.js';
import { formatCount } from '../../base/units.js';
import type { Model } from '../../engine/model/model.js';
import { encode } from '../container.js';
import { exportModel, importLimitBytes } from '../operations.js';
import { parseModel } from '../read-model.js';
import { adopting, SHARED_FOR_MS } from './adopt.js';
import { emptyLike, Holdings } from './holdings.js';
import type { NodeFile } from './node-file.js';
import { MAX_ENTRIES, SharedDirectory, type Watch } from './shared-directory.js';

/**
 * Each file holds what its node has merged too, so reading ends once this many in a row have brought nothing new,
 * however many nodes there are. One under a mebibyte counts as that part of one.
 */
const FRUITLESS_FILES = { first: 8, later: 2 };
const MEBIBYTE = 1024 ** 2;
/** Reading ends here even if every file is news. */
const MAX_READ_BYTES = 128 * MEBIBYTE;
/** What opening a file and setting up its model are worth. */
const LEAST_FILE_BYTES = 64 * 1024;
/** In a model this full, news only displaces other knowledge, and there would be no end of it. */
const FULL_SHARE = 7 / 8;
const MAX_IGNORED = 16;
/** An unchanged file is written again this often, which tells the others that its node and routes are still in use. */
const RENEW_AFTER_MS = 86_400_000;

/** What one exchange leaves for the next. Without it, files are read and written once more, to no effect. */
export interface Memo {
  /** The version of each file that was read, by name. */
  readonly seen: Readonly<Record<string, string>>;
  /** Of the holdings that were published. */
  readonly digest?: string;
}

export interface Order {
  readonly directory: string;
  readonly nodeName: string;
  readonly maxFiles: number;
  readonly memo: Memo;
  /** Files that earlier exchanges did not survive. They are passed over only this once: the volume may be to blame. */
  readonly suspects: readonly string[];
}

export interface Outcome {
  readonly memo: Memo;
  readonly nodes: number;
  readonly read: number;
  readonly ignored: number;
  readonly publishedTime: number | null;
  /** A sentence on what could not be done. */
  readonly error: string | null;
}

export interface Listener {
  /** Otherwise nodes would hand an excluded path to each other long after all had forgotten it. */
  leaveOutExcluded(model: Model): void;
  watch: Watch;
  warn(text: string): void;
  /** Called before anything is published, which may fail or hang. Empty if there is no news. */
  deliver(news: Uint8Array): void;
}

export const isFirst = ({ memo }: Order): boolean => Object.keys(memo.seen).length === 0;

const ageMsOf = (file: NodeFile) => Math.max(0, Date.now() - file.modifiedMs);

/** One visit to the shared directory: reads some of the others' files, and then publishes this node's. */
export class Exchange {
  private readonly directory: SharedDirectory;
  private readonly holdings: Holdings;
  private readonly seen: Record<string, string> = {};
  private digest: string | undefined;
  private publishedTime: number | null = null;
  private read = 0;
  private ignored = 0;

  /** Uses `own` up. */
  constructor(
    own: Model,
    private readonly order: Order,
    private readonly listener: Listener,
  ) {
    this.directory = new SharedDirectory(order.directory, order.nodeName, listener.watch);
    this.holdings = new Holdings(own, order.nodeName);
    this.digest = order.memo.digest;
  }

  async run(): Promise<Outcome> {
    const where = printable(this.directory.path);
    let error: string | null = null;
    let attempt = `list the shared directory ${where}`;
    try {
      if (!(await this.directory.list(Object.keys(this.order.memo.seen))))
        this.listener.warn(`Only the first ${formatCount(MAX_ENTRIES)} files in ${where} are looked at.`);
      this.listener.deliver(await this.gather());
      attempt = `publish the model in ${where}`;
      await this.publish();
    } catch (cause) {
      error = `Cannot ${attempt}: ${causeOf(cause)}.`;
    }
    const { seen, digest, read, ignored, publishedTime, directory } = this;
    const nodes = directory.othersFiles.length;
    return { memo: { seen, digest }, nodes, read, ignored, publishedTime, error };
  }

  private async gather(): Promise<Uint8Array> {
    const { directory, holdings, order, seen } = this;
    const allNews = emptyLike(holdings.model);
    for (const { name, version } of directory.files)
      if (order.memo.seen[name] === version) seen[name] = version;
    const patience = FRUITLESS_FILES[isFirst(order) ? 'first' : 'later'];
    let [fruitless, readBytes] = [0, 0];
    for (const file of directory.toRead(seen)) {
      if (fruitless >= patience || readBytes >= MAX_READ_BYTES || this.ignored === MAX_IGNORED) break;
      if (ageMsOf(file) >= SHARED_FOR_MS || order.suspects.includes(file.name)) continue;
      const news = await this.newsIn(file);
      if (news) atOnce(adopting(allNews, news));
      if (news === null) continue;
      const bytes = Math.max(file.bytes, LEAST_FILE_BYTES);
      readBytes += bytes;
      const hasRoom = holdings.model.files.count < FULL_SHARE * order.maxFiles;
      fruitless = news && hasRoom ? 0 : fruitless + Math.min(1, bytes / MEBIBYTE);
    }
    return allNews.files.count > 0 ? exportModel(allNews) : new Uint8Array();
  }

  /** Null if the file cannot be used, and undefined if it holds nothing new. */
  private async newsIn(file: NodeFile): Promise<Model | null | undefined> {
    const { directory, holdings, listener } = this;
    try {
      const theirs = parseModel(await directory.read(file, importLimitBytes(holdings.model)), this.order);
      theirs.ageMs += ageMsOf(file);
      listener.leaveOutExcluded(theirs);
      const news = holdings.takeNews(theirs);
      this.read++;
      this.seen[file.name] = file.version;
      return news;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return null;
      this.ignored++;
      if (file === directory.ownFile) this.digest = undefined;
      listener.warn(
        `Ignored the shared model ${printable(join(directory.path, file.name))}: ${causeOf(error)}.`,
      );
      // A fault of the volume may pass. One of the file lasts until it is replaced.
      if (!codeOf(error)) this.seen[file.name] = file.version;
      return null;
    }
  }

  private async publish(): Promise<void> {
    const { directory, holdings } = this;
    const { model } = holdings;
    let own = directory.ownFile;
    if (own && this.seen[own.name] !== own.version && ageMsOf(own) < SHARED_FOR_MS)
      throw new Failure('its earlier file there is unread, and may hold what this node has lost');
    // An empty file would be the newest, and so the first that a new node reads.
    if (model.files.count === 0) return directory.withdraw();
    const digest = holdings.digest();
    // By its name alone, since a bucket gives a file another time once it is uploaded.
    const isOurs = own !== undefined && own.name in this.order.memo.seen;
    if (!own || !isOurs || digest !== this.digest || Date.now() - own.modifiedMs > RENEW_AFTER_MS) {
      this.publishedTime = own?.modifiedMs ?? null;
      own = await directory.publish(encode({ spec: model.spec, sections: model.snapshot() }));
      this.seen[own.name] = own.version;
      this.digest = digest;
    }
    this.publishedTime = own.modifiedMs;
    await directory.removeOwnLeftovers();
    await directory.removeAbandoned(own.modifiedMs);
  }
}
