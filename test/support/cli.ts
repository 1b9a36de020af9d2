import { execFile } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { onTestFinished } from 'vitest';
import { BIN } from './daemon.js';

/** Runs a program to its end without blocking, so that a server in this process can answer it. */
export function runToEnd(file, args, options = {}) {
  return new Promise((resolve) =>
    execFile(file, args, { maxBuffer: 2 ** 26, ...options }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    ),
  );
}

export function cli(args, options = {}) {
  return runToEnd(process.execPath, [BIN, ...args], options);
}

/** A directory that is removed when the running test ends. */
export function scratchDirectory() {
  const directory = realpathSync(mkdtempSync(`${tmpdir()}/prefetchd-`));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export const PATIENTLY = { timeout: 60_000, interval: 25 };
