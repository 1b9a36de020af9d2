import { spawn, type SpawnOptions, spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, Failure } from '#prefetchd/base/failure.js';
import { atExit } from './cleanup.js';

const KEPT_ERROR_CHARACTERS = 4000;

export type Argv = readonly (string | number)[];

export interface RunOptions extends SpawnOptions {
  /** The exit statuses that are no failure; by default 0. */
  accepted?: number[];
}

export interface Ending {
  /** The exit status, or the signal that ended it. */
  status: number | string | null;
  stdout: string;
  stderr: string;
}

export interface Started {
  pid: number;
  /** Never rejects. */
  ended: Promise<Ending>;
  /** Kills its whole group. */
  kill(): void;
  signal(name: NodeJS.Signals): void;
  output(): string;
  assertRunning(name: string): void;
}

/**
 * Starts a process in a group of its own, which is killed at exit. A Ctrl-C therefore reaches only the
 * benchmark, which takes things down in order.
 */
export function start(argv: Argv, { timeout, ...options }: SpawnOptions = {}): Started {
  const [program, ...args] = argv.map(String);
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], detached: true, ...options });
  let running = true;
  let stdout = '';
  let stderr = '';
  let isClosed = false;
  // Its children may outlive it, and hold its output open.
  const kill = atExit(() => {
    try {
      if (!isClosed && child.pid) process.kill(-child.pid, 'SIGKILL');
    } catch (error) {
      if (codeOf(error) !== 'ESRCH') throw error;
    }
  });
  const timer = timeout === undefined ? undefined : setTimeout(kill, timeout);
  child.stdout?.setEncoding('utf8').on('data', (text: string) => (stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    stderr = (stderr + text).slice(-KEPT_ERROR_CHARACTERS);
  });
  child.on('error', (error) => (stderr += error.message));
  child.on('exit', () => (running = false));
  const ended = new Promise<Ending>((resolve) => {
    child.on('close', (code, signal) => {
      [running, isClosed] = [false, true];
      clearTimeout(timer);
      kill();
      resolve({ status: signal ?? code, stdout, stderr });
    });
  });
  return {
    pid: child.pid ?? NaN,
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
export function startServer(command: Argv, options?: SpawnOptions): Started {
  return start(['setpriv', '--pdeathsig', 'TERM', ...command], options);
}

function outputOf(command: Argv, { status, stdout, stderr }: Ending, accepted = [0]): string {
  if (accepted.some((each) => each === status)) return stdout;
  const shown = command.join(' ').slice(0, 300);
  throw new Failure(`\`${shown}\` failed (${status}).\n${stderr || stdout?.slice(-2000) || ''}`.trim());
}

/** Runs a command to its end and returns what it printed. */
export async function run(command: Argv, { accepted, ...options }: RunOptions = {}): Promise<string> {
  return outputOf(command, await start(command, options).ended, accepted);
}

/** For cleanup, where nothing can be awaited. */
export function runSync(command: string[]): string {
  // Node honours `detached` here too, though its types leave it out.
  const options = { encoding: 'utf8', detached: true } as const;
  return outputOf(command, spawnSync(command[0], command.slice(1), options));
}

/** Polls until `condition` gives something true, and returns that. */
export async function until<T>(
  what: string,
  condition: () => T | Promise<T>,
  { timeoutMs = 60_000, everyMs = 10 } = {},
): Promise<NonNullable<T>> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (performance.now() > deadline) throw new Failure(`Waited ${timeoutMs / 1000} s in vain for ${what}.`);
    await sleep(everyMs);
  }
}
