// prefetchd as a user drives it: the command, and the documented socket where starting a second Node would
// disturb a measurement.
import { cpSync, mkdtempSync, writeFileSync } from 'node:fs';
import { Failure } from '#prefetchd/base/failure.js';
import type { Status } from '#prefetchd/control/api.js';
import { Client } from '#prefetchd/control/client.js';
import { type Argv, run, type Started, startServer, until } from './system/processes.js';
import { programOf, PROJECT } from './system/project.js';
import type { Sandbox } from './system/sandbox.js';

/** Long enough for a start from cold storage of the lazy profile. */
const START_TIMEOUT_MS = 200_000;

export interface DaemonOptions {
  state?: string;
  predictor?: string;
  dryRun?: boolean;
  config?: string;
  /** Whose program it is; by default this checkout's. */
  checkout?: string;
  /** What stands for `prefetchd run`. */
  command?: Argv;
}

const running = new Set<Started>();

export async function killDaemons(): Promise<void> {
  for (const server of running) {
    server.kill();
    await server.ended;
  }
}

export function prefetchd(...args: string[]): Promise<string> {
  return run([...programOf(PROJECT), ...args]);
}

/** A new state directory: empty, or a copy of `original`. */
export function newState(sandbox: Sandbox, original?: string): string {
  const directory = mkdtempSync(`${sandbox.state}/state-`);
  if (original) cpSync(original, directory, { recursive: true });
  return directory;
}

export class Daemon {
  /** Starts one that watches only the workloads, and waits until it is running. */
  static async start(sandbox: Sandbox, options: DaemonOptions = {}): Promise<Daemon> {
    const { state = newState(sandbox), predictor, dryRun, config = '', checkout = PROJECT } = options;
    const home = mkdtempSync(`${sandbox.memory}/daemon-`);
    const client = new Client(`${home}/control.sock`);
    // Even when empty it keeps the machine's own configuration out.
    writeFileSync(`${home}/config.toml`, config);
    const server = startServer([
      ...(options.command ?? [...programOf(checkout), 'run']),
      ...['--config', `${home}/config.toml`, '--state-dir', state],
      ...['--socket', client.socket, '--uid', sandbox.uid],
      ...(predictor ? ['--predictor', predictor] : []),
      ...(dryRun ? ['--dry-run'] : []),
    ]);
    running.add(server);
    void server.ended.then(() => running.delete(server));
    const isRunning = async () => {
      server.assertRunning('prefetchd');
      return (await client.status().catch(() => undefined))?.state === 'running';
    };
    await until('prefetchd to be running', isRunning, { everyMs: 25, timeoutMs: START_TIMEOUT_MS });
    return new Daemon(server, client, state);
  }

  private constructor(
    private readonly server: Started,
    readonly client: Client,
    readonly state: string,
  ) {}

  get pid(): number {
    return this.server.pid;
  }

  /** Resolves once it has handled all events so far, which is when it answers a request for predictions. */
  async catchUp(): Promise<void> {
    await this.client.predict(['/']);
  }

  async settledStatus(): Promise<Status> {
    await this.catchUp();
    return this.client.status();
  }

  async stop(): Promise<void> {
    this.server.assertRunning('prefetchd');
    this.server.signal('SIGTERM');
    const { status, stderr } = await this.server.ended;
    if (status !== 0) throw new Failure(`prefetchd did not stop cleanly (${status}).\n${stderr}`);
  }
}
