import { atOnce, type Steps } from '../../../base/steps.js';
import { NO_FORECAST } from '../none.js';
import type { Context, FileId, Forecast, Predictor, Sections, Snapshot } from '../predictor.js';
import { sectionsOf } from '../sections.js';
import type { Parameters } from '../spec.js';
import { type Reach, TrieForecast } from './trie-forecast.js';
import { MAX_PARTITION_NODES, NO_NODE, PartitionedTrie, ROOT } from './trie.js';

export interface ContextModelOptions {
  partitionNodes: number;
  /** The longest context. Patterns, and so paths in the trie, are one file longer. */
  order: number;
  threshold: number;
  reach: Reach;
  /** How many of the last files choose the partition to jump into. */
  overlap: number;
  usesRoutes: boolean;
}

/** PCM and EPCM (Kroeger and Long, 2001). They differ in how a partition grows and how far it is read. */
export class ContextModel implements Predictor {
  readonly trie: PartitionedTrie;
  readonly usesRoutes: boolean;

  constructor(readonly options: ContextModelOptions) {
    this.trie = new PartitionedTrie(options.partitionNodes);
    this.usesRoutes = options.usesRoutes;
  }

  get nodes(): number {
    return this.trie.nodes;
  }

  get bytes(): number {
    return this.trie.bytes;
  }

  start(): Context {
    return new TrieContext(this.trie, this.options);
  }

  forget(gone: Uint8Array): void {
    this.trie.forget(gone);
  }

  absorb(other: this, rename: Int32Array): void {
    atOnce(this.absorbing(other, rename));
  }

  absorbing(other: this, rename: Int32Array): Steps {
    return this.trie.absorbing(other.trie, rename);
  }

  pruning(gone: Uint8Array): Steps {
    return this.trie.pruning(gone);
  }

  save(): Sections {
    return sectionsOf(this.snapshot());
  }

  snapshot(): Snapshot {
    return this.trie.snapshot();
  }

  load(sections: Sections, files: number): void {
    atOnce(this.loading(sections, files));
  }

  loading(sections: Sections, files: number): Steps {
    return this.trie.loading(sections, files);
  }
}

const CURSOR_FIELDS = 3;

class TrieContext implements Context {
  /** At least the last `order` files, oldest first. */
  private history: FileId[] = [];
  /** For each pattern under way, longest first: its order, its node, and its partition's version. */
  private cursors: number[] = [];
  private cursorsEnd = 0;
  /** Whether the counts include the occurrence that is under way. */
  private counted = false;

  constructor(
    private readonly trie: PartitionedTrie,
    private readonly options: ContextModelOptions,
  ) {}

  observe(file: FileId): void {
    this.advance(file, true);
  }

  follow(file: FileId): void {
    this.advance(file, false);
  }

  best(): FileId {
    return this.forecast().next();
  }

  forecast(): Forecast {
    const { trie, history, cursors } = this;
    for (let at = 0; at < this.cursorsEnd; at += CURSOR_FIELDS) {
      const order = cursors[at];
      const root = history[history.length - order];
      const node = this.nodeAt(at, root);
      if (node !== NO_NODE && trie.firstChild(root, node) !== ROOT)
        return new TrieForecast(
          trie,
          this.options,
          history.slice(-Math.max(order, this.options.overlap)),
          order,
          node,
          this.counted,
        );
    }
    return NO_FORECAST;
  }

  fork(): Context {
    const child = new TrieContext(this.trie, this.options);
    child.history = this.history.slice(-this.options.order);
    child.cursors = this.cursors.slice(0, this.cursorsEnd);
    child.cursorsEnd = this.cursorsEnd;
    child.counted = this.counted;
    return child;
  }

  /** Any stream may have halved the partition since this one was last there. */
  private nodeAt(at: number, root: FileId): number {
    const { trie, cursors } = this;
    return trie.version(root) === cursors[at + 2] ? cursors[at + 1] : trie.find(this.history, cursors[at]);
  }

  private advance(file: FileId, learn: boolean): void {
    const { trie, history, cursors, options } = this;
    const end = this.cursorsEnd;
    this.cursorsEnd = 0;
    for (let at = 0; at < end; at += CURSOR_FIELDS) {
      const order = cursors[at];
      const root = history[history.length - order];
      const parent = this.nodeAt(at, root);
      if (parent === NO_NODE) continue;
      let node = trie.child(root, parent, file);
      if (learn && node !== NO_NODE) node = trie.increment(root, node);
      else if (learn) {
        node = trie.add(root, parent, file);
        // EPCM lets each occurrence of a pattern add one node, so this one ends here.
        if (options.reach !== 'next') continue;
      }
      if (node !== NO_NODE && order < options.order) this.keep(order + 1, root, node);
    }
    if (learn) trie.enter(file);
    if (trie.size(file) > 0) this.keep(1, file, ROOT);
    this.counted = learn;
    if (history.push(file) > 2 * options.order + 16) this.history = history.slice(-options.order);
  }

  private keep(order: number, root: FileId, node: number): void {
    this.cursors[this.cursorsEnd++] = order;
    this.cursors[this.cursorsEnd++] = node;
    this.cursors[this.cursorsEnd++] = this.trie.version(root);
  }
}

function partitionNodes(parameters: Parameters): number {
  return parameters.integer('partition', 64, 2, MAX_PARTITION_NODES);
}

export function pcm(parameters: Parameters): Predictor {
  return new ContextModel({
    partitionNodes: partitionNodes(parameters),
    order: parameters.integer('order', 2, 1, MAX_PARTITION_NODES - 1),
    threshold: parameters.number('threshold', 0.5, 0, 1),
    reach: 'next',
    overlap: 1,
    usesRoutes: false,
  });
}

/** The paper's best setting is 64 nodes and order 45; other sizes keep that proportion. */
export function epcm(parameters: Parameters): Predictor {
  const nodes = partitionNodes(parameters);
  const order = parameters.integer('order', Math.round((nodes * 45) / 64), 1, MAX_PARTITION_NODES - 1);
  const threshold = parameters.number('threshold', 0.5, 0, 1);
  const jump = parameters.boolean('jump', true);
  return new ContextModel({
    partitionNodes: nodes,
    order,
    threshold,
    reach: jump ? 'jump' : 'partition',
    overlap: Math.min(order, parameters.integer('overlap', 8, 1, 64)),
    usesRoutes: parameters.boolean('routes', jump),
  });
}
