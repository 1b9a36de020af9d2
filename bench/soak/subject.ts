import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import type { ProcessCost } from '#prefetchd/base/totals.js';
import type { State, Status } from '#prefetchd/control/api.js';
import { Client } from '#prefetchd/control/client.js';
import { ALWAYS_AWAKE } from '../daemon.js';
import { median } from '../report/statistics.js';
import { processesOf } from '../system/proc.js';
import { type Started, startServer, until } from '../system/processes.js';
import { programOf, PROJECT } from '../system/project.js';
import type { Sandbox } from '../system/sandbox.js';

const WARNING = 40;

export interface Usage {
  rssBytes: number;
  peakBytes: number;
  descriptors: number;
}

export interface Sample {
  status: Status;
  daemon: Usage;
  bpftrace: Usage;
}

/** Resident memory rises and falls with each garbage collection, so one reading says little. */
function usageOf(pids: number[], costs: (ProcessCost | null)[]): Usage {
  const readings = costs.flatMap((cost) => cost?.rssBytes ?? []);
  return {
    rssBytes: median(readings),
    peakBytes: readings.reduce((peak, bytes) => Math.max(peak, bytes)),
    descriptors: pids.flatMap((pid) => readdirSync(`/proc/${pid}/fd`)).length,
  };
}

/** The daemon under test, with its default limits but always awake, and the faults that can be done to it. */
export class Subject {
  readonly client: Client;
  private readonly configFile: string;
  private readonly server: Started;
  #follower: Socket | undefined;
  readonly #costs: Status['cost'][] = [];

  constructor({ memory, state, uid }: Sandbox) {
    this.configFile = `${memory}/config.toml`;
    this.client = new Client(`${memory}/control.sock`);
    this.#configure(0);
    const flags = { config: this.configFile, 'state-dir': `${state}/model`, socket: this.client.socket, uid };
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    this.server = startServer([...programOf(PROJECT), 'run', ...args]);
  }

  /** Undefined until the socket is open. Throws if the daemon has ended. */
  async state() {
    this.server.assertRunning('prefetchd');
    return (await this.client.status().catch(() => undefined))?.state;
  }

  becomes(state: State) {
    return until(`prefetchd to be ${state}`, async () => (await this.state()) === state, { everyMs: 50 });
  }

  /** Resolves once the daemon has handled all events so far. */
  catchUp() {
    return this.client.predict(['/']);
  }

  async quiet() {
    await this.catchUp();
    const idle = ({ queued, inFlightBytes }: Status['devices'][number]) => queued + inFlightBytes === 0;
    await until('prefetches to end', async () => (await this.client.status()).devices.every(idle));
  }

  async killProbe() {
    process.kill(this.#probePid(), 'SIGKILL');
    await this.becomes('degraded');
    await this.becomes('running');
  }

  reload(round: number) {
    this.#configure(round);
    this.server.signal('SIGHUP');
  }

  /** Replaces the last follower of the log with another that never reads. */
  async stallFollower() {
    this.#follower?.destroy();
    this.#follower = connect(this.client.socket).pause();
    await once(this.#follower, 'connect');
    // The daemon is free to hang up on it.
    this.#follower.on('error', () => {}).write('GET /v1/log?follow=1 HTTP/1.1\r\nHost: soak\r\n\r\n');
  }

  async look() {
    const status = await this.client.status();
    this.#costs.push(status.cost);
    return status;
  }

  /** Sums up the looks since the last sample. */
  async sample(): Promise<Sample> {
    const status = await this.look();
    const costs = this.#costs.splice(0);
    const { own, probe } = processesOf(this.server.pid);
    const usage = (name: keyof Status['cost'], pids: number[]) =>
      usageOf(
        pids,
        costs.map((cost) => cost[name]),
      );
    return { status, daemon: usage('daemon', own), bpftrace: usage('bpftrace', probe) };
  }

  /** Gives its exit status, and what it logged above the level of a warning. */
  async stop() {
    this.server.signal('SIGTERM');
    const { status, stdout, stderr } = await this.server.ended;
    const lines = stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line) as { level: number; msg: string });
    const errors = lines.filter(({ level }) => level > WARNING).map(({ msg }) => msg);
    return { exitStatus: status, errors: [...errors, stderr].filter(Boolean) };
  }

  #probePid() {
    return processesOf(this.server.pid).probe[0];
  }

  #configure(round: number) {
    writeFileSync(
      this.configFile,
      `${ALWAYS_AWAKE}checkpoint_interval = "10s"\nexclude_paths = ["excluded-${round}"]\n`,
    );
  }
}
