import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { Failure } from '#prefetchd/base/failure.js';
import { run, start, until } from './system/processes.js';

const TIMEOUT_MS = 300_000;
const KNOCK_EVERY_MS = 5;

export interface Launch {
  argv: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
  uid?: number;
  gid?: number;
  /** Another program runs the workload, adds to its output, and stops it if it is a server. */
  supervised?: boolean;
}

interface Timed {
  elapsedMs: number;
  output: string;
}

export async function timeToEnd({ argv, ...options }: Launch): Promise<Timed> {
  const startMs = performance.now();
  const output = await run(argv, { ...options, timeout: TIMEOUT_MS });
  return { output, elapsedMs: performance.now() - startMs };
}

/** Undefined if nothing answers. */
function replyFrom(socketPath: string): Promise<string | undefined> {
  return new Promise<string>((resolve, reject) => {
    get({ socketPath, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) }, (reply) =>
      resolve(text(reply)),
    ).on('error', reject);
  }).catch(() => undefined);
}

/** Starts a server, and ends it after its first reply. */
export async function timeToReply({ argv, ...options }: Launch, socket: string): Promise<Timed> {
  const startMs = performance.now();
  const server = start(argv, { ...options, timeout: TIMEOUT_MS });
  try {
    const knock = () => {
      server.assertRunning('The server');
      return replyFrom(socket);
    };
    const output = await until('a reply', knock, { everyMs: KNOCK_EVERY_MS, timeoutMs: TIMEOUT_MS });
    const elapsedMs = performance.now() - startMs;
    if (options.supervised) {
      const { status, stderr } = await server.ended;
      if (status !== 0) throw new Failure(`\`${argv.join(' ')}\` failed (${status}).\n${stderr}`);
    }
    return { output, elapsedMs };
  } finally {
    server.kill();
    await server.ended;
  }
}
