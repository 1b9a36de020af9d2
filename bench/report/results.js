// The results file: an object with one entry for each scenario, so that any of them can be measured again.
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, release } from 'node:os';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BadInput, messageOf } from '../../dist/base/failure.js';
import { start } from '../system/processes.js';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
export const DEFAULT_RESULTS = `${PROJECT}build/benchmark.json`;
const FORMAT = 'prefetchd benchmark 1';

export async function describeMachine() {
  const firstLine = async (...command) =>
    (await start(command, { cwd: PROJECT }).ended).stdout.split('\n')[0];
  return {
    date: new Date().toISOString().slice(0, 10),
    commit: await firstLine(
      'git',
      '-c',
      `safe.directory=${PROJECT.slice(0, -1)}`,
      'describe',
      '--always',
      '--dirty',
    ),
    hardware: `${availableParallelism()} cores of ${cpus()[0]?.model ?? process.arch}`,
    software: `Linux ${release().split('-')[0]}, Node ${process.version}, ${await firstLine('bpftrace', '--version')}`,
  };
}

/** The results in `file`, by scenario; none if there is no such file. */
export function readResults(file) {
  if (!existsSync(file)) return {};
  try {
    const { format, scenarios } = JSON.parse(readFileSync(file, 'utf8'));
    if (format !== FORMAT) throw new Error(`its format is not "${FORMAT}"`);
    return scenarios;
  } catch (error) {
    throw new BadInput(`${file} does not hold benchmark results: ${messageOf(error)}. Name another file.`);
  }
}

/** Replaces the scenarios in `results` and keeps the file's others. */
export function mergeResults(file, results) {
  const text = JSON.stringify({ format: FORMAT, scenarios: { ...readResults(file), ...results } });
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(`${file}.new`, `${text.replaceAll('{"setting"', '\n{"setting"')}\n`);
  renameSync(`${file}.new`, file);
}
