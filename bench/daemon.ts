// prefetchd as a user drives it: the command, and the documented socket where starting a second Node would
// disturb a measurement.
import { cpSync, mkdtempSync, writeFileSync } from 'node:fs';
import { Failure } from '#prefetchd/base/failure.js';
import type { Status } from '#prefetchd/control/api.js';
import { Client } from '#prefetchd/control/client.js';
import { type Argv, type Started, startServer, until } from './system/processes.js';
import type { Sandbox } from './system/sandbox.js';

/** Long enough for a start from cold storage of the lazy profile. */
const START_TIMEOUT_MS = 200_000;

export interface DaemonOptions {
  state?: string;
  /** Whom it watches; by default the workloads' user. */
  uid?: number;
  config?: string;
}

/** What a daemon does in its first seconds is no cost of leaving it on. */
export const BEFORE_WARM_RUNS_MS = 10_000;

/** For work that is meant to load the daemon, and that the probe would sleep through. */
export const ALWAYS_AWAKE = 'probe_allowance = "100%"\n';

const running = new Set<Started>();

export async function killDaemons(): Promise<void> {
  for (const server of running) {
    server.kill();
    await server.ended;
  }
}

/** A new state directory: empty, or a copy of `original`. */
export function newState(sandbox: Sandbox, original?: string): string {
  const directory = mkdtempSync(`${sandbox.state}/state-`);
  if (original) cpSync(original, directory, { recursive: true });
  return directory;
}

export class Daemon {
  /** Starts one, and waits until it is running. `command` stands for `prefetchd run`. */
  static async start(sandbox: Sandbox, command: Argv, options: DaemonOptions = {}): Promise<Daemon> {
    const { state = newState(sandbox), uid = sandbox.uid, config = '' } = options;
    const home = mkdtempSync(`${sandbox.memory}/daemon-`);
    const client = new Client(`${home}/control.sock`);
    // It keeps the machine's own configuration out.
    writeFileSync(`${home}/config.toml`, config);
    const server = startServer([
      ...[...command, '--config', `${home}/config.toml`, '--state-dir', state],
      ...['--socket', client.socket, '--uid', uid],
    ]);
    running.add(server);
    void server.ended.then(() => running.delete(server));
    const isRunning = async () => {
      server.assertRunning('prefetchd');
      return (await client.status().catch(() => undefined))?.state === 'running';
    };
    await until('prefetchd to be running', isRunning, { everyMs: 25, timeoutMs: START_TIMEOUT_MS });
    return new Daemon(server, client, `${home}/config.toml`);
  }

  private constructor(
    private readonly server: Started,
    readonly client: Client,
    private readonly configFile: string,
  ) {}

  get pid(): number {
    return this.server.pid;
  }

  /** It answers a request for predictions only when it has handled all events so far. */
  async settledStatus(): Promise<Status> {
    await this.client.predict(['/']);
    return this.client.status();
  }

  reload(config: string): void {
    writeFileSync(this.configFile, config);
    this.server.signal('SIGHUP');
  }

  async stop(): Promise<void> {
    this.server.assertRunning('prefetchd');
    this.server.signal('SIGTERM');
    const { status, stderr } = await this.server.ended;
    if (status !== 0) throw new Failure(`prefetchd did not stop cleanly (${status}).\n${stderr}`);
  }
}
