import { CountTrie, maxNodes, MIN_SHARE, ROOT } from './count-trie.js';
import type { FileId } from '../predictor.js';
import { type Prediction, type Recent, RecentPredictor } from './recent-predictor.js';
import type { Parameters } from '../spec.js';

export interface FmocOptions {
  /** The longest context. Order 0 predicts nothing. */
  readonly order: number;
  /** The least likelihood that is worth a prefetch. */
  readonly threshold: number;
  readonly nodes: number;
}

/** The finite multi-order context model of Kroeger and Long (1996). */
export class Fmoc extends RecentPredictor {
  protected readonly stores;

  constructor(private readonly options: FmocOptions) {
    super(Math.max(1, options.order));
    this.stores = { trie: new CountTrie(options.nodes, options.threshold) };
  }

  learn(recent: Recent, file: FileId): void {
    const { trie } = this.stores;
    const orders = Math.min(this.options.order, recent.length);
    trie.makeRoom(((orders + 1) * (orders + 2)) / 2);
    for (let order = 0; order <= orders; order++) {
      let node = ROOT;
      // A context is absent only if it was followed without learning, or has been halved away.
      for (let i = order - 1; i >= 0; i--) node = trie.child(node, recent[i]) || trie.count(node, recent[i]);
      trie.count(node, file);
    }
  }

  /** The union of what each order predicts on its own. Among equals the longer context comes first. */
  predict(recent: Recent): Prediction[] {
    const union: Prediction[] = [];
    for (let order = Math.min(this.options.order, recent.length); order >= 1; order--)
      for (const prediction of this.predictAt(order, recent)) {
        const known = union.findIndex(({ file }) => file === prediction.file);
        if (known >= 0 && union[known].probability >= prediction.probability) continue;
        let place = known >= 0 ? known : union.length;
        for (; place > 0 && union[place - 1].probability < prediction.probability; place--)
          union[place] = union[place - 1];
        union[place] = prediction;
      }
    return union;
  }

  private predictAt(order: number, recent: Recent): Prediction[] {
    const { trie } = this.stores;
    let node = ROOT;
    for (let i = order - 1; i >= 0; i--) if ((node = trie.child(node, recent[i])) === ROOT) return [];
    return trie.likelyChildren(node);
  }
}

export function fmoc(parameters: Parameters): Fmoc {
  return new Fmoc({
    order: parameters.integer('order', 2, 0, 16),
    threshold: parameters.number('threshold', 0.1, MIN_SHARE, 1),
    nodes: maxNodes(parameters),
  });
}
