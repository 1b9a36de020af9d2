import { type FileId, NO_FILE } from '../predictor.js';
import type { Prediction } from './recent-predictor.js';
import type { Store } from './stored-predictor.js';
import { MAX_COUNT } from './successor-lists.js';
import type { Parameters } from '../spec.js';

/** The root is nobody's child, so its number also serves as "no node". */
export const ROOT = 0;

// The words of a node. A checkpoint holds the first three.
const PARENT = 0;
const FILE = 1;
const COUNT = 2;
const CHILDREN_COUNT = 3;
const FIRST_LIKELY = 4;
const NEXT_LIKELY = 5;
const NODE_WORDS = 6;
const SAVED_WORDS = 3;

/** Its inverse bounds the children that a node lists, and so the work for each open. */
export const MIN_SHARE = 0.001;

const FIRST_ROOM = 256;

/**
 * A trie of counted sequences in which a node may have any number of children, under one cap for the
 * whole. A child's share of its parent rises only when the child itself is counted, so each node lists
 * the children that reached `minShare` at that moment and prediction never visits the others.
 */
export class CountTrie implements Store {
  /** Parents come before their children. */
  private words = new Int32Array(FIRST_ROOM * NODE_WORDS);
  /** Open addressing by parent and file, at most half full. */
  private slots = new Int32Array(FIRST_ROOM * 2);
  nodes = 0;
  private saturated = false;

  constructor(
    private readonly maxNodes: number,
    private readonly minShare: number,
  ) {}

  get bytes(): number {
    return this.words.byteLength + this.slots.byteLength;
  }

  /** ROOT if there is none. */
  child(parent: number, file: FileId): number {
    return this.slots[this.slotOf(parent, file)];
  }

  /** Halves all counts until `nodes` more fit, dropping what reaches zero. Renumbers the nodes. */
  makeRoom(nodes: number): void {
    while (this.saturated || (this.nodes > 0 && this.nodes + nodes > this.maxNodes))
      this.rebuild((file) => file, 1);
  }

  /** Counts `file` after `parent` and returns its node, or ROOT if there is no room. */
  count(parent: number, file: FileId, times = 1): number {
    const room = MAX_COUNT - this.words[parent * NODE_WORDS + CHILDREN_COUNT];
    if (times >= room) this.saturated = true;
    const node = room === 0 ? ROOT : this.child(parent, file) || this.create(parent, file);
    if (node === ROOT) return ROOT;
    this.words[node * NODE_WORDS + COUNT] += Math.min(times, room);
    this.words[parent * NODE_WORDS + CHILDREN_COUNT] += Math.min(times, room);
    if (parent !== ROOT) this.relist(parent, node);
    return node;
  }

  /** The children with at least `minShare` of the counts, likeliest first; among equals, the newest node. */
  likelyChildren(parent: number): Prediction[] {
    const { words } = this;
    const likely: Prediction[] = [];
    for (let node = words[parent * NODE_WORDS + FIRST_LIKELY]; node !== ROOT;) {
      const at = node * NODE_WORDS;
      likely.push({ file: words[at + FILE], probability: this.share(node) });
      node = words[at + NEXT_LIKELY];
    }
    return likely;
  }

  forget(gone: Uint8Array): void {
    this.rebuild((file) => (gone[file] === 1 ? NO_FILE : file), 0);
  }

  absorb(other: this, rename: Int32Array): void {
    this.merge(other.save(), (file) => rename[file] ?? NO_FILE, 0);
  }

  save(): Int32Array {
    const saved = new Int32Array(this.nodes * SAVED_WORDS);
    for (let node = 1; node <= this.nodes; node++)
      for (let i = 0; i < SAVED_WORDS; i++)
        saved[(node - 1) * SAVED_WORDS + i] = this.words[node * NODE_WORDS + i];
    return saved;
  }

  load(saved: Int32Array, files: number): boolean {
    if (saved.length % SAVED_WORDS !== 0) return false;
    for (let at = 0; at < saved.length; at += SAVED_WORDS) {
      if (saved[at + PARENT] < 0 || saved[at + PARENT] > at / SAVED_WORDS) return false;
      if (saved[at + FILE] < 0 || saved[at + FILE] >= files) return false;
      if (saved[at + COUNT] < 1 || saved[at + COUNT] > MAX_COUNT) return false;
    }
    this.merge(saved, (file) => file, 0);
    return true;
  }

  private share(node: number): number {
    const at = node * NODE_WORDS;
    return this.words[at + COUNT] / this.words[this.words[at + PARENT] * NODE_WORDS + CHILDREN_COUNT];
  }

  /** Keeps the parent's list exact and in order after `counted` has gained. */
  private relist(parent: number, counted: number): void {
    const { words } = this;
    const head = parent * NODE_WORDS + FIRST_LIKELY;
    let place = head;
    for (let link = head; words[link] !== ROOT;) {
      const node = words[link];
      const next = node * NODE_WORDS + NEXT_LIKELY;
      if (node === counted || this.share(node) < this.minShare) words[link] = words[next];
      else {
        const lead = words[node * NODE_WORDS + COUNT] - words[counted * NODE_WORDS + COUNT];
        if (lead > 0 || (lead === 0 && node > counted)) place = next;
        link = next;
      }
    }
    if (this.share(counted) < this.minShare) return;
    words[counted * NODE_WORDS + NEXT_LIKELY] = words[place];
    words[place] = counted;
  }

  private slotOf(parent: number, file: FileId): number {
    const { slots, words } = this;
    const mask = slots.length - 1;
    const hash = Math.imul(Math.imul(parent, 0x9e3779b1) ^ file, 0x85ebca6b);
    for (let slot = (hash ^ (hash >>> 15)) & mask; ; slot = (slot + 1) & mask) {
      const at = slots[slot] * NODE_WORDS;
      if (at === ROOT || (words[at + FILE] === file && words[at + PARENT] === parent)) return slot;
    }
  }

  private create(parent: number, file: FileId): number {
    if (this.nodes === this.maxNodes) return ROOT;
    if ((this.nodes + 1) * NODE_WORDS === this.words.length) this.grow();
    const node = ++this.nodes;
    this.slots[this.slotOf(parent, file)] = node;
    this.words[node * NODE_WORDS + PARENT] = parent;
    this.words[node * NODE_WORDS + FILE] = file;
    return node;
  }

  private grow(): void {
    const words = new Int32Array(Math.min(this.words.length * 2, (this.maxNodes + 1) * NODE_WORDS));
    words.set(this.words);
    this.words = words;
    this.slots = new Int32Array(this.slots.length * 2);
    for (let node = 1; node <= this.nodes; node++)
      this.slots[this.slotOf(words[node * NODE_WORDS + PARENT], words[node * NODE_WORDS + FILE])] = node;
  }

  private rebuild(rename: (file: FileId) => FileId, halvings: number): void {
    const saved = this.save();
    this.words.fill(0);
    this.slots.fill(ROOT);
    this.nodes = 0;
    this.saturated = false;
    this.merge(saved, rename, halvings);
  }

  /** A node that is left out takes its descendants with it. */
  private merge(saved: Int32Array, rename: (file: FileId) => FileId, halvings: number): void {
    const here = new Int32Array(saved.length / SAVED_WORDS + 1);
    for (let node = 1, at = 0; node < here.length; node++, at += SAVED_WORDS) {
      const parent = saved[at + PARENT];
      const file = rename(saved[at + FILE]);
      const times = saved[at + COUNT] >> halvings;
      if (file !== NO_FILE && times > 0 && (parent === ROOT || here[parent] !== ROOT))
        here[node] = this.count(here[parent], file, times);
    }
  }
}

/** The minimum leaves room for all that one open can add. */
export function maxNodes(parameters: Parameters): number {
  return parameters.integer('nodes', 500_000, 200, 50_000_000);
}
