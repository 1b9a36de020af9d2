import {
  type Context,
  type FileId,
  type Forecast,
  NO_FILE,
  type Predictor,
  type Sections,
} from '../predictor.js';
import { ListForecast } from './recent-predictor.js';
import { type Parameters, parseSpec } from '../spec.js';

/** Put before the names of each expert's sections. */
const PREFIXES = ['a.', 'b.'];

/** The Two-Expert Approach of Chen, Eick and Pâris: a prediction only where two predictors agree. */
export class TwoExpert implements Predictor {
  constructor(private readonly experts: readonly [Predictor, Predictor]) {}

  get nodes(): number {
    return this.experts[0].nodes + this.experts[1].nodes;
  }

  get bytes(): number {
    return this.experts[0].bytes + this.experts[1].bytes;
  }

  start(): Context {
    return new Agreement(this.experts[0].start(), this.experts[1].start());
  }

  forget(gone: Uint8Array): void {
    for (const expert of this.experts) expert.forget(gone);
  }

  absorb(other: this, rename: Int32Array): void {
    this.experts.forEach((expert, i) => expert.absorb(other.experts[i], rename));
  }

  save(): Sections {
    return new Map(
      this.experts.flatMap((expert, i) =>
        [...expert.save()].map(([name, bytes]) => [PREFIXES[i] + name, bytes]),
      ),
    );
  }

  load(sections: Sections, files: number): void {
    PREFIXES.forEach((prefix, i) => {
      const own = [...sections].filter(([name]) => name.startsWith(prefix));
      this.experts[i].load(new Map(own.map(([name, bytes]) => [name.slice(prefix.length), bytes])), files);
    });
  }
}

class Agreement implements Context {
  constructor(
    private readonly a: Context,
    private readonly b: Context,
  ) {}

  observe(file: FileId): void {
    this.a.observe(file);
    this.b.observe(file);
  }

  follow(file: FileId): void {
    this.a.follow(file);
    this.b.follow(file);
  }

  best(): FileId {
    const file = this.a.best();
    return file !== NO_FILE && file === this.b.best() ? file : NO_FILE;
  }

  /** The agreed file, as likely as the surer expert holds it. */
  forecast(): Forecast {
    const file = this.best();
    if (file === NO_FILE) return new ListForecast([]);
    const beliefs = [this.a.forecast(), this.b.forecast()].map((own) =>
      own.next() === file ? own.probability : 0,
    );
    return new ListForecast([{ file, probability: Math.max(...beliefs) }]);
  }

  fork(): Context {
    return new Agreement(this.a.fork(), this.b.fork());
  }
}

type Build = (spec: string) => { predictor: Predictor; canonical: string };

/** The default experts are the pair with the paper's lowest effective miss ratio at α = 0.5. */
export function twoExpert(parameters: Parameters, build: Build): TwoExpert {
  const expert = (key: string, fallback: string) => {
    const spec = parameters.take(key, fallback, 'another predictor', (text) =>
      parseSpec(text).name === 'two-expert' ? undefined : build(text).canonical,
    );
    return build(spec).predictor;
  };
  return new TwoExpert([
    expert('a', 'composite:alpha=0,history=8'),
    expert('b', 'composite:alpha=1,history=8'),
  ]);
}
