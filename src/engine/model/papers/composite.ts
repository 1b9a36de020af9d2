import { maxNodes } from './count-trie.js';
import { ExtendedComposite } from './extended-composite.js';
import { HitRates } from './hit-rates.js';
import { type FileId, NO_FILE } from '../predictor.js';
import { mostPopular } from './recent-popularity.js';
import { type Prediction, type Recent, RecentPredictor } from './recent-predictor.js';
import { SuccessorLists } from './successor-lists.js';
import type { Parameters } from '../spec.js';

const HEURISTICS = ['pre-predecessor', 'predecessor', 'stable', 'popular'] as const;
type Heuristic = (typeof HEURISTICS)[number];

const MAX_HISTORY = 32;

export interface CompositeOptions {
  /** The least probability at which a prediction pays. */
  readonly threshold: number;
  /** Successors remembered for each file. */
  readonly history: number;
  readonly heuristics: readonly Heuristic[];
}

/** Each entry keeps the two files that came before its owner. */
const PREDECESSORS = 2;

/**
 * The Composite predictor of Whittle et al., as Chen, Eick and Pâris describe it. Each heuristic names a
 * successor from the same history, with so many entries in support. The one whose heuristic has been right
 * most often with that support is predicted, if that is often enough to pay.
 */
export class Composite extends RecentPredictor {
  protected readonly stores;
  /** Left by `consult` for its caller: where the hit rate of its answer is kept. */
  private situation = 0;

  constructor(private readonly options: CompositeOptions) {
    super(1 + PREDECESSORS);
    this.stores = {
      history: new SuccessorLists({ capacity: options.history, columns: ['file', 'file'] }),
      rates: new HitRates(HEURISTICS.length * MAX_HISTORY),
    };
  }

  learn(recent: Recent, file: FileId): void {
    if (recent.length === 0) return;
    const { history, rates } = this.stores;
    for (const heuristic of this.options.heuristics) {
      const named = this.consult(heuristic, recent);
      if (named !== NO_FILE) rates.record(this.situation, named === file);
    }
    history.insert(recent[0], 0, file);
    for (let i = 0; i < PREDECESSORS; i++) history.set(recent[0], 0, i, recent[i + 1] ?? NO_FILE);
  }

  predict(recent: Recent): Prediction[] {
    let file = NO_FILE;
    let probability = 0;
    for (const heuristic of this.options.heuristics) {
      const named = this.consult(heuristic, recent);
      if (named !== NO_FILE && this.stores.rates.rate(this.situation) > probability) {
        file = named;
        probability = this.stores.rates.rate(this.situation);
      }
    }
    return file !== NO_FILE && probability >= this.options.threshold ? [{ file, probability }] : [];
  }

  private consult(heuristic: Heuristic, recent: Recent): FileId {
    const { history } = this.stores;
    let named = NO_FILE;
    let support = 0;
    if (heuristic === 'popular') {
      named = mostPopular(history, recent[0]);
      support = history.occurrences(recent[0], named);
    } else {
      // The other three differ only in how many predecessors an entry must share with the present.
      const shared = heuristic === 'stable' ? 0 : heuristic === 'predecessor' ? 1 : 2;
      for (let rank = 0; rank < history.length(recent[0]); rank++) {
        if (shared > 0 && history.get(recent[0], rank, 0) !== recent[1]) continue;
        if (shared > 1 && history.get(recent[0], rank, 1) !== recent[2]) continue;
        const successor = history.successor(recent[0], rank);
        if (support > 0 && successor !== named) break;
        named = successor;
        support++;
      }
    }
    this.situation = HEURISTICS.indexOf(heuristic) * MAX_HISTORY + support - 1;
    return named;
  }
}

function canonicalHeuristics(text: string): string | undefined {
  const names = text.split('+');
  const known = HEURISTICS.filter((heuristic) => names.includes(heuristic));
  return known.length === names.length ? known.join('+') : undefined;
}

export function composite(parameters: Parameters): Composite | ExtendedComposite {
  const extended = parameters.boolean('extended', false);
  const alpha = parameters.number('alpha', 0.5, 0, 1);
  // A prediction that is right with probability p gains p and costs alpha × (1 − p).
  const threshold = alpha / (1 + alpha);
  const history = parameters.integer('history', extended ? MAX_HISTORY : 10, 1, MAX_HISTORY);
  if (extended) return new ExtendedComposite({ threshold, history, nodes: maxNodes(parameters) });
  const expected = `some of ${HEURISTICS.join(', ')}, joined by +`;
  const heuristics = parameters.take('heuristics', HEURISTICS.join('+'), expected, canonicalHeuristics);
  return new Composite({ threshold, history, heuristics: heuristics.split('+') as Heuristic[] });
}
