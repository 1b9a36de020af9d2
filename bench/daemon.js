// prefetchd as a user drives it: the command, and the documented socket where starting a second Node would
// disturb a measurement.
import { cpSync, mkdtempSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { fileURLToPath } from 'node:url';
import { Failure } from '../dist/base/failure.js';
import { run, startServer, until } from './system/processes.js';

export const PROGRAM = fileURLToPath(new URL('../bin/prefetchd.cjs', import.meta.url));

const running = new Set();

export async function killDaemons() {
  for (const server of running) {
    server.kill();
    await server.ended;
  }
}

export function prefetchd(...args) {
  return run([process.execPath, PROGRAM, ...args]);
}

function ask(socketPath, method, path) {
  return new Promise((resolve, reject) => {
    const asked = request({ socketPath, method, path, agent: false }, async (response) => {
      const body = (await response.setEncoding('utf8').toArray()).join('');
      if (response.statusCode === 200) resolve(JSON.parse(body));
      else reject(new Failure(`The daemon answered ${method} ${path} with ${response.statusCode}: ${body}`));
    });
    asked.on('error', reject).end();
  });
}

/** A new state directory: empty, or a copy of `original`. */
export function newState(sandbox, original) {
  const directory = mkdtempSync(`${sandbox.state}/state-`);
  if (original) cpSync(original, directory, { recursive: true });
  return directory;
}

/** Starts a daemon that watches only the workloads, and waits until it is running. */
export async function startDaemon(
  sandbox,
  { state = newState(sandbox), predictor, dryRun, config = '' } = {},
) {
  const home = mkdtempSync(`${sandbox.memory}/daemon-`);
  const socket = `${home}/control.sock`;
  // Even when empty it keeps the machine's own configuration out.
  writeFileSync(`${home}/config.toml`, config);
  const server = startServer([
    ...[process.execPath, PROGRAM, 'run', '--config', `${home}/config.toml`, '--state-dir', state],
    ...['--socket', socket, '--uid', sandbox.uid],
    ...(predictor ? ['--predictor', predictor] : []),
    ...(dryRun ? ['--dry-run'] : []),
  ]);
  running.add(server);
  server.ended.then(() => running.delete(server));
  const status = () => ask(socket, 'GET', '/v1/status');
  const isRunning = async () => {
    server.assertRunning('prefetchd');
    return (await status().catch(() => undefined))?.state === 'running';
  };
  await until('prefetchd to be running', isRunning, { everyMs: 50, timeoutMs: 120_000 });

  return {
    pid: server.pid,
    state,
    status,
    checkpoint: () => ask(socket, 'POST', '/v1/checkpoint'),
    command: (...args) => prefetchd(...args, '--socket', socket),
    async stop() {
      server.assertRunning('prefetchd');
      server.signal('SIGTERM');
      const { status, stderr } = await server.ended;
      if (status !== 0) throw new Failure(`prefetchd did not stop cleanly (${status}).\n${stderr}`);
    },
  };
}
