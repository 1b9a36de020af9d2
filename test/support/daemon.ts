import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { spareUid } from './kernel.js';
import { childrenNamed } from './processes.js';

export const BIN = fileURLToPath(new URL('../../bin/prefetchd.cjs', import.meta.url));

/** Polls until `check` gives something truthy, and returns that. */
export async function until(check, what = String(check), limitMs = 60_000) {
  for (const endMs = Date.now() + limitMs; Date.now() < endMs; await sleep(20)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`Gave up waiting for ${what}`);
}

/** Runs the built program. */
export function prefetchd(...args) {
  return new Promise((resolve) => {
    const child = execFile(process.execPath, [BIN, ...args], { maxBuffer: 1 << 28 }, (_, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
  });
}

/** The built daemon, watching one spare uid. It can be stopped and started again on the same state. */
export class TestDaemon {
  home = mkdtempSync(join(tmpdir(), 'prefetchd-test-'));
  socket = join(this.home, 'control.sock');
  configFile = join(this.home, 'config.toml');
  /** What it has logged, parsed, over all its starts. */
  lines = [];
  stderr = '';

  /**
   * `prefix` is a command to run the daemon under; it must exec its arguments. Unless the probe `sleeps`, as it does
   * by default for users, it is always awake. Otherwise a program of a millisecond would be seen only by chance.
   */
  constructor({
    args = [],
    config = '',
    uid = spareUid(),
    stateDir = undefined,
    prefix = [],
    sleeps = false,
  } = {}) {
    Object.assign(this, { args, uid, prefix, sleeps, stateDir: stateDir ?? join(this.home, 'state') });
    chmodSync(this.home, 0o755);
    this.configure(config);
  }

  configure(config) {
    writeFileSync(this.configFile, this.sleeps ? config : `${config}\nprobe_allowance = "100%"\n`);
  }

  get pid() {
    return this.child.pid;
  }

  /** Undefined while it has no bpftrace. */
  get probePid() {
    return childrenNamed(this.pid, 'bpftrace')[0];
  }

  get alive() {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  get messages() {
    return this.lines.map(({ msg }) => msg).join('\n');
  }

  spawn() {
    const flags = ['--config', this.configFile, '--state-dir', this.stateDir, '--socket', this.socket];
    const [command, ...args] = [
      ...this.prefix,
      process.execPath,
      BIN,
      'run',
      ...flags,
      '--uid',
      `${this.uid}`,
      ...this.args,
    ];
    this.child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'] });
    this.exited = once(this.child, 'close').then(([code, signal]) => code ?? signal);
    createInterface(this.child.stdout).on('line', (line) => this.lines.push(JSON.parse(line)));
    this.child.stderr.on('data', (text) => (this.stderr += text));
  }

  async start() {
    this.spawn();
    await until(async () => {
      if (!this.alive)
        throw new Error(`The daemon ended with ${await this.exited}: ${this.stderr}${this.messages}`);
      return /running|paused/.test((await this.status().catch(() => undefined))?.state);
    }, 'the daemon to run');
    return this;
  }

  /** Gives the exit code, or the signal that ended it. */
  stop(signal = 'SIGTERM') {
    if (this.alive) this.child.kill(signal);
    return this.exited;
  }

  async restart() {
    await this.stop();
    return this.start();
  }

  async remove() {
    await this.stop('SIGKILL');
    rmSync(this.home, { recursive: true, force: true });
  }

  /** JSON from the socket. */
  async ask(path, method = 'GET') {
    const [response] = await once(
      request({ socketPath: this.socket, path, method, agent: false }).end(),
      'response',
    );
    const body = Buffer.concat(await response.toArray()).toString();
    if (response.statusCode !== 200) throw new Error(`${path} gave ${response.statusCode}: ${body}`);
    return JSON.parse(body);
  }

  status() {
    return this.ask('/v1/status');
  }

  /** The paths predicted after these. All earlier events have been learned by then. */
  async predict(...paths) {
    const query = paths.map((path) => `path=${encodeURIComponent(path)}`).join('&');
    return (await this.ask(`/v1/predict?limit=4096&${query}`)).predictions.map(({ path }) => path);
  }

  /** Resolves once all earlier events are handled and no prefetch is queued or in flight. */
  async settle() {
    await this.predict('/');
    await until(async () =>
      (await this.status()).devices.every((device) => !device.queued && !device.inFlightBytes),
    );
  }

  /** A client command against this daemon. */
  cli(...args) {
    return prefetchd(...args, '--socket', this.socket);
  }

  /** Runs a program as the watched user, and fails if it does. */
  run(command, args = [], options = {}) {
    return promisify(execFile)(command, args, {
      uid: this.uid,
      gid: this.uid,
      cwd: '/',
      maxBuffer: 1 << 28,
      ...options,
    });
  }
}

/** A running daemon that is killed and removed when the test ends. */
export function daemonForTest(settings) {
  const daemon = new TestDaemon(settings);
  onTestFinished(() => daemon.remove());
  return daemon.start();
}
