import { spawn, spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '../../dist/base/failure.js';
import { atExit } from './cleanup.js';

const KEPT_ERROR_CHARACTERS = 4000;

/**
 * Starts a process in a group of its own, which is killed at exit. A Ctrl-C therefore reaches only the
 * benchmark, which takes things down in order. `ended` never rejects.
 */
export function start([program, ...args], options = {}) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], detached: true, ...options });
  let running = true;
  let stdout = '';
  let stderr = '';
  const kill = atExit(() => {
    if (running && child.pid) process.kill(-child.pid, 'SIGKILL');
  });
  child.stdout?.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text) => {
    stderr = (stderr + text).slice(-KEPT_ERROR_CHARACTERS);
  });
  child.on('error', (error) => (stderr += error.message));
  child.on('exit', () => (running = false));
  const ended = new Promise((resolve) => {
    child.on('close', (code, signal) => {
      running = false;
      kill();
      resolve({ status: signal ?? code, stdout, stderr });
    });
  });
  return {
    pid: child.pid,
    ended,
    kill,
    signal: (name) => child.kill(name),
    output: () => stdout,
    assertRunning(name) {
      if (!running) throw new Failure(`${name} ended early.\n${stderr || stdout}`.trim());
    },
  };
}

/** Like `start`, for a process that would never end by itself: it goes even if the benchmark is killed. */
export function startServer(command, { deathSignal = 'TERM', ...options } = {}) {
  return start(['setpriv', '--pdeathsig', deathSignal, ...command], options);
}

function outputOf(command, { status, stdout, stderr }, accepted = [0]) {
  if (accepted.includes(status)) return stdout;
  const shown = command.join(' ').slice(0, 300);
  throw new Failure(`\`${shown}\` failed (${status}).\n${stderr || stdout?.slice(-2000) || ''}`.trim());
}

/** Runs a command to its end and returns what it printed. */
export async function run(command, { accepted, ...options } = {}) {
  return outputOf(command, await start(command, options).ended, accepted);
}

/** For cleanup, where nothing can be awaited. */
export function runSync(command) {
  return outputOf(command, spawnSync(command[0], command.slice(1), { encoding: 'utf8', detached: true }));
}

/** Polls until `condition` gives something true, and returns that. */
export async function until(what, condition, { timeoutMs = 60_000, everyMs = 10 } = {}) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (performance.now() > deadline) throw new Failure(`Waited ${timeoutMs / 1000} s in vain for ${what}.`);
    await sleep(everyMs);
  }
}
