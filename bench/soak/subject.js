import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { Client } from '../../dist/control/client.js';
import { PROGRAM } from '../daemon.js';
import { median } from '../report/statistics.js';
import { processesOf } from '../system/proc.js';
import { startServer, until } from '../system/processes.js';

const WARNING = 40;

/** Resident memory rises and falls with each garbage collection, so one reading says little. */
function usageOf(pids, costs) {
  const readings = costs.filter(Boolean).map(({ rssBytes }) => rssBytes);
  return {
    rssBytes: median(readings),
    peakBytes: readings.reduce((peak, bytes) => Math.max(peak, bytes)),
    descriptors: pids.flatMap((pid) => readdirSync(`/proc/${pid}/fd`)).length,
  };
}

/** The daemon under test, with its default limits, and the faults that can be done to it. */
export class Subject {
  #follower;
  #costs = [];

  constructor({ memory, state, uid }) {
    this.configFile = `${memory}/config.toml`;
    this.client = new Client(`${memory}/control.sock`);
    this.#configure(0);
    const flags = { config: this.configFile, 'state-dir': `${state}/model`, socket: this.client.socket, uid };
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    this.server = startServer([process.execPath, PROGRAM, 'run', ...args]);
  }

  /** Undefined until the socket is open. Throws if the daemon has ended. */
  async state() {
    this.server.assertRunning('prefetchd');
    return (await this.client.status().catch(() => undefined))?.state;
  }

  becomes(state) {
    return until(`prefetchd to be ${state}`, async () => (await this.state()) === state, { everyMs: 50 });
  }

  /** Resolves once the daemon has handled all events so far. */
  catchUp() {
    return this.client.predict(['/']);
  }

  async quiet() {
    await this.catchUp();
    const idle = ({ queued, inFlightBytes }) => queued + inFlightBytes === 0;
    await until('prefetches to end', async () => (await this.client.status()).devices.every(idle));
  }

  async killProbe() {
    process.kill(this.#probePid(), 'SIGKILL');
    await this.becomes('degraded');
    await this.becomes('running');
  }

  reload(round) {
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
  async sample() {
    const status = await this.look();
    const costs = this.#costs.splice(0);
    const { own, probe } = processesOf(this.server.pid);
    const usage = (name, pids) =>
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
    const lines = stdout.split('\n').filter(Boolean).map(JSON.parse);
    const errors = lines.filter(({ level }) => level > WARNING).map(({ msg }) => msg);
    return { exitStatus: status, errors: [...errors, stderr].filter(Boolean) };
  }

  #probePid() {
    return processesOf(this.server.pid).probe[0];
  }

  #configure(round) {
    writeFileSync(this.configFile, `checkpoint_interval = "10s"\nexclude_paths = ["excluded-${round}"]\n`);
  }
}
