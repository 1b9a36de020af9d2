import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerResponse,
  STATUS_CODES,
} from 'node:http';
import type { Socket } from 'node:net';
import { paced } from '../base/pace.js';
import { joining } from '../base/steps.js';
import type { Duplex } from 'node:stream';
import { BadInput, codeOf, Failure, messageOf } from '../base/failure.js';
import { printable, printablePath } from '../base/path.js';
import { formatSize } from '../base/units.js';
import type { Controls } from './api.js';
import { type Endpoint, endpoints, json, Parameters } from './endpoints.js';
import { PrivateSocket } from './listen.js';
import { streamLog } from './log-stream.js';
import type { PrefetchLog } from './prefetch-log.js';
import { MAX_BODY_BYTES } from '../base/model-import.js';
import { jsonLine } from './wire.js';

export const SOCKET_LIMITS = {
  clients: 32,
  /** Fewer than `clients`, so that followers cannot lock `status` out. */
  followers: 8,
  /** The request line and headers: room for several paths of PATH_MAX with every byte escaped. */
  headerBytes: 64 * 1024,
  bodyBytes: MAX_BODY_BYTES,
  idleMs: 10_000,
  /** For a whole request to arrive, however steadily it trickles. */
  requestMs: 60_000,
};

export interface ServerOptions {
  path: string;
  /** A name or number. By default `prefetchd` if that group exists, else the daemon's own. */
  group?: string;
  controls: Controls;
  log: PrefetchLog;
  /** Called for errors that are no Failure, which are bugs. */
  onError: (error: unknown) => void;
  /** A request is about to arrive. */
  onClient?: () => void;
  limits?: Partial<typeof SOCKET_LIMITS>;
}

class Refusal extends Failure {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Answers a connection that has no request to answer to. It lingers so that the client can read why. */
function turnAway(socket: Duplex, status: number, error: string): void {
  if (!socket.writable) return;
  const body = jsonLine({ error });
  socket.end(
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\ncontent-type: application/json\r\n` +
      `content-length: ${Buffer.byteLength(body)}\r\nconnection: close\r\n\r\n${body}`,
  );
  setTimeout(() => socket.destroy(), 1000).unref();
}

export class ControlServer {
  private readonly http: Server;
  private readonly socket: PrivateSocket;
  private readonly endpoints: Map<string, Endpoint>;
  private readonly limits: typeof SOCKET_LIMITS;
  private readonly clients = new Set<Socket>();
  private readonly followers = new Set<ServerResponse>();
  private uploader: ServerResponse | undefined;
  private restoring: Promise<void> | undefined;

  /** Throws a Failure if the path is in use by a live daemon or by anything but a socket. */
  static async listen(options: ServerOptions): Promise<ControlServer> {
    const server = new ControlServer(options);
    await server.socket.listen();
    return server;
  }

  private constructor(private readonly options: ServerOptions) {
    const limits = (this.limits = { ...SOCKET_LIMITS, ...options.limits });
    this.endpoints = endpoints(options.controls, options.log);
    this.http = createServer(
      {
        maxHeaderSize: limits.headerBytes,
        headersTimeout: limits.requestMs,
        requestTimeout: limits.requestMs,
        connectionsCheckingInterval: limits.requestMs / 2,
        requireHostHeader: false,
      },
      (request, response) => void this.serve(request, response),
    );
    this.socket = new PrivateSocket(this.http, options.path, options.group);
    // The socket reports a failure to listen.
    this.http.on('error', (error) => this.http.listening && options.onError(error));
    this.http.timeout = limits.idleMs;
    // One request a connection: a client cannot queue up work or replies by pipelining.
    this.http.maxRequestsPerSocket = 1;
    // Past `clients` a connection is told why it is refused; past this it is just closed.
    this.http.maxConnections = 2 * limits.clients;
    this.http.on('connection', (socket) => this.admit(socket));
    this.http.on('clientError', (error, socket) => {
      if (codeOf(error) === 'HPE_HEADER_OVERFLOW')
        turnAway(
          socket,
          431,
          `The request is longer than ${formatSize(limits.headerBytes)}. Give fewer paths.`,
        );
      else if (codeOf(error)?.startsWith('HPE_'))
        turnAway(socket, 400, 'This socket speaks HTTP, with paths percent-encoded. Try GET /v1/status.');
      else socket.destroy();
    });
  }

  /** Makes the socket again if it is gone, and tells `warn` how that went. Calls that overlap share one attempt. */
  restore(warn: (text: string) => void): Promise<void> {
    const attempt = async () => {
      if (await this.socket.isInPlace()) return;
      const outcome = await this.socket.listen().then(
        () => 'Made it again.',
        (error) => `${messageOf(error)} Under systemd, restart the service.`,
      );
      warn(`The socket ${printable(this.options.path)} was removed. ${outcome}`);
    };
    return (this.restoring ??= attempt().finally(() => (this.restoring = undefined)));
  }

  /** Removes the socket, and waits for no client. */
  async close(): Promise<void> {
    await this.restoring;
    await this.socket.remove();
    const closed = new Promise((resolve) => this.http.close(resolve));
    for (const follower of this.followers) follower.end();
    setImmediate(() => this.http.closeAllConnections());
    await closed;
  }

  private admit(socket: Socket): void {
    if (this.clients.size >= this.limits.clients)
      return turnAway(
        socket,
        503,
        `The daemon already has ${this.limits.clients} clients. Try again shortly.`,
      );
    this.clients.add(socket);
    this.options.onClient?.();
    socket.once('close', () => this.clients.delete(socket));
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { socket } = request;
    if (!this.clients.has(socket)) return;
    response.setHeader('connection', 'close');
    // Time that the daemon spends on the answer is not the client's idleness.
    socket.setTimeout(0);
    let reply;
    try {
      const [url, ...query] = request.url!.split('?');
      const endpoint = this.route(url, request, response);
      const parameters = new Parameters(query.join('?'), endpoint.parameters);
      reply = await endpoint.answer(parameters, () => this.receive(request, response));
      if ('follow' in reply && reply.follow) return this.follow(response, reply.lines);
    } catch (error) {
      if (!(error instanceof Failure)) this.options.onError(error);
      response.statusCode = error instanceof Refusal ? error.status : error instanceof BadInput ? 400 : 500;
      reply = json({ error: messageOf(error) });
    }
    socket.setTimeout(this.limits.idleMs);
    if ('follow' in reply) streamLog(this.options.log, response, reply.lines, false);
    else response.setHeader('content-type', reply.type).end(reply.body);
  }

  private route(url: string, request: IncomingMessage, response: ServerResponse): Endpoint {
    const endpoint = this.endpoints.get(url);
    if (!endpoint)
      throw new Refusal(
        404,
        `There is no endpoint ${printablePath(url)}. There are ${[...this.endpoints.keys()].join(', ')}.`,
      );
    if (request.method === endpoint.method) return endpoint;
    response.setHeader('allow', endpoint.method);
    throw new Refusal(405, `Use ${endpoint.method} for ${url}.`);
  }

  private follow(response: ServerResponse, lines: number): void {
    if (this.followers.size >= this.limits.followers)
      throw new Refusal(503, `${this.limits.followers} clients follow the log already. Close one of them.`);
    if (response.destroyed) return;
    this.followers.add(response);
    response.once('close', () => this.followers.delete(response));
    streamLog(this.options.log, response, lines, true);
  }

  /** One body at a time, which bounds the memory that clients can claim. */
  private async receive(request: IncomingMessage, response: ServerResponse): Promise<Buffer> {
    const { bodyBytes, idleMs } = this.limits;
    const tooLarge = new Refusal(413, `The request body is larger than ${formatSize(bodyBytes)}.`);
    if (Number(request.headers['content-length']) > bodyBytes) throw tooLarge;
    if (this.uploader) throw new Refusal(503, 'Another import is under way. Try again when it has finished.');
    this.uploader = response;
    response.once('close', () => (this.uploader = undefined));
    request.socket.setTimeout(idleMs);
    const chunks: Buffer[] = [];
    let bytes = 0;
    await new Promise((resolve, reject) => {
      request.on('data', (chunk: Buffer) => {
        if ((bytes += chunk.length) > bodyBytes) reject(tooLarge);
        else chunks.push(chunk);
      });
      request.on('end', resolve).on('error', () => reject(new Refusal(400, 'The request was cut short.')));
    });
    request.socket.setTimeout(0);
    return paced(joining(chunks.splice(0)));
  }
}
