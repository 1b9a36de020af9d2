import { BadInput } from '../base/failure.js';
import { type BytePath, isUnder, printablePath } from '../base/path.js';
import type { Controls } from './api.js';
import type { PrefetchLog } from './prefetch-log.js';
import { decodeQuery, jsonLine } from './wire.js';

const DEFAULT_PREDICTIONS = 64;
const MAX_PREDICTIONS = 4096;

/** A request's query, checked as it is read. */
export class Parameters {
  private readonly query: Map<string, BytePath[]>;

  /** A misspelt name is refused: `export?undr=/opt` must not send the whole model. */
  constructor(text: string, allowed: readonly string[]) {
    this.query = decodeQuery(text);
    for (const name of this.query.keys())
      if (!allowed.includes(name))
        throw new BadInput(
          `Unknown parameter "${printablePath(name)}". This endpoint takes ${allowed.join(', ') || 'none'}.`,
        );
  }

  paths(name: string): BytePath[] {
    return (this.query.get(name) ?? []).map((path) => {
      if (!/^[/@][^\0]*$/.test(path))
        throw new BadInput(`"${name}" must be an absolute path, not "${printablePath(path)}".`);
      return path.replace(/\/+/g, '/').replace(/(?<=.)\/$/s, '');
    });
  }

  path(name: string): BytePath {
    const paths = this.paths(name);
    if (paths.length !== 1) throw new BadInput(`Give one "${name}" parameter, as in ?${name}=/usr/bin/make.`);
    return paths[0];
  }

  has(name: string): boolean {
    return this.query.has(name);
  }

  count(name: string, fallback: number, most = Number.MAX_SAFE_INTEGER): number {
    const text = this.query.get(name)?.at(-1);
    if (text === undefined) return fallback;
    if (/^\d+$/.test(text)) return Math.min(Number(text), most);
    throw new BadInput(`"${name}" must be a whole number, not "${printablePath(text)}".`);
  }

  flag(name: string): boolean {
    const text = this.query.get(name)?.at(-1) ?? '0';
    if (/^(1|true||0|false)$/.test(text)) return text !== '0' && text !== 'false';
    throw new BadInput(`"${name}" must be 1 or 0, not "${printablePath(text)}".`);
  }
}

export type Reply = { type: string; body: string | Uint8Array } | { lines: number; follow: boolean };

export interface Endpoint {
  method: 'GET' | 'POST';
  parameters: readonly string[];
  answer: (parameters: Parameters, body: () => Promise<Buffer>) => Promise<Reply> | Reply;
}

export function json(value: unknown) {
  return { type: 'application/json', body: jsonLine(value) };
}

export function endpoints(controls: Controls, log: PrefetchLog): Map<string, Endpoint> {
  const table = new Map<string, Endpoint>();
  const add =
    (method: Endpoint['method']) => (url: string, parameters: string[], answer: Endpoint['answer']) =>
      table.set(url, { method, parameters, answer });
  const [get, post] = [add('GET'), add('POST')];

  get('/v1/status', [], async () => json(await controls.status()));
  get('/v1/top', [], async () => json(await controls.top()));
  get('/v1/explain', ['path'], async (query) => json(await controls.explain(query.path('path'))));
  get('/v1/predict', ['path', 'limit'], async (query) => {
    const paths = query.has('path') ? query.paths('path') : [query.path('path')];
    const limit = query.count('limit', DEFAULT_PREDICTIONS, MAX_PREDICTIONS);
    return json({ predictions: await controls.predict(paths, limit) });
  });
  get('/v1/log', ['lines', 'follow'], (query) => ({
    lines: query.count('lines', Infinity),
    follow: query.flag('follow'),
  }));
  post('/v1/checkpoint', [], async () => json(await controls.checkpoint()));
  for (const action of ['pause', 'resume'] as const)
    post(`/v1/${action}`, [], async () => {
      await controls[action]();
      const { state, reason } = await controls.status();
      return json({ state, reason });
    });
  get('/v1/model/export', ['under'], async (query) => ({
    type: 'application/octet-stream',
    body: await controls.exportModel(query.has('under') ? query.path('under') : undefined),
  }));
  post('/v1/model/import', ['from', 'to'], async (query, body) => {
    const bytes = await body();
    const [from, to] = [query.paths('from'), query.paths('to')];
    if (from.length !== to.length) throw new BadInput('Give one "to" parameter for each "from".');
    return json(
      await controls.importModel(
        bytes,
        from.map((old, index) => ({ from: old, to: to[index] })),
      ),
    );
  });
  post('/v1/model/forget', ['path'], async (query) => {
    const root = query.path('path');
    try {
      return json({ forgotten: await controls.forget(root) });
    } finally {
      log.forget((path) => isUnder(path, root));
    }
  });
  get('/v1/model/graph', ['path'], async (query) => ({
    type: 'text/vnd.graphviz; charset=utf-8',
    body: await controls.graph(query.path('path')),
  }));
  get('/metrics', [], async () => {
    const { METRICS_TYPE, renderMetrics } = await import('./metrics.js');
    return { type: METRICS_TYPE, body: await renderMetrics(await controls.status()) };
  });
  return table;
}
