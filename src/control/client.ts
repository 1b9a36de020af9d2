import { request, type IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { BadInput, codeOf, Failure, messageOf, NoDaemon } from '../base/failure.js';
import { type BytePath, printable } from '../base/path.js';
import { formatSize } from '../base/units.js';
import type * as api from './api.js';
import { checkSocketPath, connectable } from '../base/socket-path.js';
import { type ImportResult, MAX_BODY_BYTES, type PathMap } from '../base/model-import.js';
import { encodeQuery, type Query } from './wire.js';

const ANSWER_TIMEOUT_MS = 30_000;
/** Saving or merging a large model on slow storage is the longest that a healthy daemon stays silent. */
const MODEL_TIMEOUT_MS = 300_000;

interface Call {
  method?: 'GET' | 'POST';
  query?: Query;
  body?: Uint8Array;
  /** Of silence on the connection; 0 for none. */
  timeoutMs?: number;
}

const CHANGE: Call = { method: 'POST', timeoutMs: MODEL_TIMEOUT_MS };

/** Takes BytePaths; the paths in its answers are text, as on the wire. Throws only Failures. */
export class Client {
  constructor(readonly socket: string) {
    checkSocketPath(socket);
  }

  status(): Promise<api.Status> {
    return this.json('status');
  }

  predict(paths: BytePath[], limit?: number): Promise<{ predictions: api.Prediction[] }> {
    return this.json('predict', { query: { path: paths, limit } });
  }

  explain(path: BytePath): Promise<api.Explanation> {
    return this.json('explain', { query: { path } });
  }

  top(): Promise<api.Top> {
    return this.json('top');
  }

  checkpoint(): Promise<api.CheckpointResult> {
    return this.json('checkpoint', CHANGE);
  }

  pause(): Promise<Pick<api.Status, 'state' | 'reason'>> {
    return this.json('pause', { method: 'POST' });
  }

  resume(): Promise<Pick<api.Status, 'state' | 'reason'>> {
    return this.json('resume', { method: 'POST' });
  }

  exportModel(under?: BytePath): Promise<Buffer> {
    return this.bytes('model/export', { query: { under }, timeoutMs: MODEL_TIMEOUT_MS });
  }

  importModel(body: Uint8Array, maps: PathMap[] = []): Promise<ImportResult> {
    if (body.length > MAX_BODY_BYTES)
      return Promise.reject(
        new BadInput(
          `The model has ${formatSize(body.length)}; the daemon takes at most ${formatSize(MAX_BODY_BYTES)}. Export less of it.`,
        ),
      );
    const query = { from: maps.map((map) => map.from), to: maps.map((map) => map.to) };
    return this.json('model/import', { ...CHANGE, query, body });
  }

  forget(path: BytePath): Promise<{ forgotten: number }> {
    return this.json('model/forget', { ...CHANGE, query: { path } });
  }

  async graph(path: BytePath): Promise<string> {
    return (await this.bytes('model/graph', { query: { path } })).toString();
  }

  /** The last `lines` records and then, with `follow`, each new one until the daemon stops. */
  async log(lines: number, follow: boolean): Promise<AsyncIterable<api.LogRecord | api.LogGap>> {
    const response = await this.open('log', { query: { lines, follow: follow ? 1 : undefined } });
    response.socket?.setTimeout(0);
    return this.entries(response);
  }

  // Not readline, whose iterator reads on while its consumer is stalled.
  private async *entries(response: IncomingMessage): AsyncGenerator<api.LogRecord | api.LogGap> {
    let unfinished = '';
    try {
      for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
        const lines = (unfinished + chunk).split('\n');
        unfinished = lines.pop()!;
        for (const line of lines) yield this.parse(line);
      }
    } catch (error) {
      throw this.explainFailure(error);
    } finally {
      response.destroy();
    }
  }

  private async json<T>(endpoint: string, call: Call = {}): Promise<T> {
    return this.parse((await this.bytes(endpoint, call)).toString());
  }

  private parse<T>(text: string): T {
    try {
      return JSON.parse(text) as T;
    } catch {
      throw this.stranger();
    }
  }

  private async bytes(endpoint: string, call: Call): Promise<Buffer> {
    return this.read(await this.open(endpoint, call));
  }

  private read(response: IncomingMessage): Promise<Buffer> {
    return buffer(response).catch((error) => Promise.reject(this.explainFailure(error)));
  }

  private async open(endpoint: string, call: Call): Promise<IncomingMessage> {
    const { method, query = {}, body, timeoutMs = ANSWER_TIMEOUT_MS } = call;
    const path = `/v1/${endpoint}${encodeQuery(query)}`;
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const sent = request(
        { socketPath: connectable(this.socket), path, method, agent: false, timeout: timeoutMs },
        resolve,
      );
      sent.on('error', (error) => reject(this.explainFailure(error)));
      sent.on('timeout', () =>
        sent.destroy(
          new Failure(
            `The daemon at ${this.name} has not answered for ${timeoutMs / 1000} s. It may be stopped or stuck: see "journalctl -u prefetchd".`,
          ),
        ),
      );
      sent.end(body);
    });
    const { statusCode = 500 } = response;
    if (statusCode === 200) return response;
    const { error } = this.parse<{ error?: unknown } | null>((await this.read(response)).toString()) ?? {};
    if (typeof error !== 'string') throw this.stranger();
    throw statusCode < 500 ? new BadInput(error) : new Failure(error);
  }

  private get name(): string {
    return printable(this.socket);
  }

  private stranger(): Failure {
    return new Failure(`What listens at ${this.name} does not answer as prefetchd does. Check --socket.`);
  }

  private explainFailure(error: unknown): Failure {
    if (error instanceof Failure) return error;
    const start =
      'Start it with "sudo systemctl start prefetchd" or "sudo prefetchd run", or name its socket with --socket.';
    const code = codeOf(error);
    if (code === 'ENOENT' || code === 'ENOTDIR')
      return new NoDaemon(`No daemon is running: there is no socket at ${this.name}. ${start}`);
    if (code === 'ECONNREFUSED')
      return new NoDaemon(`No daemon is running: nothing listens at ${this.name}. ${start}`);
    if (code === 'ECONNRESET' || code === 'EPIPE')
      return new NoDaemon(
        `The daemon at ${this.name} closed the connection. It may have stopped: try "prefetchd status".`,
      );
    if (code === 'EACCES' || code === 'EPERM')
      return new Failure(
        `You may not use the socket ${this.name}. Run the command with sudo, or join the socket's group (usually prefetchd) and log in again.`,
      );
    if (code?.startsWith('HPE_')) return this.stranger();
    return new Failure(`Cannot talk to the daemon at ${this.name}: ${messageOf(error)}.`);
  }
}
