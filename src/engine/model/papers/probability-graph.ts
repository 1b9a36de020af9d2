import { CountTrie, maxNodes, MIN_SHARE, ROOT } from './count-trie.js';
import type { FileId } from '../predictor.js';
import { type Prediction, type Recent, RecentPredictor } from './recent-predictor.js';
import type { Parameters } from '../spec.js';

export interface GraphOptions {
  /** An open is related to this many opens after it. */
  readonly lookahead: number;
  /** The minimum chance: an arc is predicted if it has more than this share of the arcs that leave its file. */
  readonly chance: number;
  /** Files and distinct arcs together. */
  readonly nodes: number;
}

/** The probability graph of Griffioen and Appleton (1994): a trie of depth two, files and then their arcs. */
export class ProbabilityGraph extends RecentPredictor {
  protected readonly stores;

  constructor(private readonly options: GraphOptions) {
    super(options.lookahead);
    this.stores = { arcs: new CountTrie(options.nodes, options.chance) };
  }

  learn(recent: Recent, file: FileId): void {
    const { arcs } = this.stores;
    arcs.makeRoom(2 * recent.length);
    for (const earlier of recent) arcs.count(arcs.count(ROOT, earlier), file);
  }

  predict(recent: Recent): Prediction[] {
    const { arcs } = this.stores;
    const node = arcs.child(ROOT, recent[0]);
    return arcs.likelyChildren(node).filter(({ probability }) => probability > this.options.chance);
  }
}

export function graph(parameters: Parameters): ProbabilityGraph {
  return new ProbabilityGraph({
    lookahead: parameters.integer('lookahead', 1, 1, 64),
    chance: parameters.number('chance', 0.65, MIN_SHARE, 1),
    nodes: maxNodes(parameters),
  });
}
