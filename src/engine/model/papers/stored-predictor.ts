import type { Context, Predictor, Sections } from '../predictor.js';
import { bytesOf, check, readColumn } from '../sections.js';

/** Where a predictor keeps what it has learned. The methods mean what `Predictor`'s do. */
export interface Store {
  readonly nodes: number;
  readonly bytes: number;
  forget(gone: Uint8Array): void;
  absorb(other: this, rename: Int32Array): void;
  save(): Int32Array;
  /** False if the words are not what `save` could have made from `files` files. */
  load(words: Int32Array, files: number): boolean;
}

/** A predictor all of whose learning lies in stores, each of which is one section of a checkpoint. */
export abstract class StoredPredictor implements Predictor {
  protected abstract readonly stores: Readonly<Record<string, Store>>;

  abstract start(): Context;

  get nodes(): number {
    return Object.values(this.stores).reduce((sum, store) => sum + store.nodes, 0);
  }

  get bytes(): number {
    return Object.values(this.stores).reduce((sum, store) => sum + store.bytes, 0);
  }

  forget(gone: Uint8Array): void {
    for (const store of Object.values(this.stores)) store.forget(gone);
  }

  absorb(other: this, rename: Int32Array): void {
    for (const [name, store] of Object.entries(this.stores)) store.absorb(other.stores[name], rename);
  }

  save(): Sections {
    return new Map(Object.entries(this.stores).map(([name, store]) => [name, bytesOf(store.save())]));
  }

  load(sections: Sections, files: number): void {
    for (const [name, store] of Object.entries(this.stores))
      check(store.load(readColumn(sections, name, Int32Array), files), `section ${name} is malformed`);
  }
}
