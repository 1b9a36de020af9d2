// The results file: an object with one entry for each scenario, so that any of them can be measured again.
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { BadInput, messageOf } from '#prefetchd/base/failure.js';
import { SCENARIOS } from '../scenarios/index.js';
import { PROJECT } from '../system/project.js';
import type { Sample } from './comparison.js';
import type { MachineFacts } from './machine.js';

export const DEFAULT_RESULTS = `${PROJECT}/build/benchmark.json`;
const FORMAT = 'prefetchd benchmark 2';
/** Measured with another read-ahead, so its figures cannot stand beside these. */
const FORMER_FORMAT = 'prefetchd benchmark 1';

export interface Result {
  machine: MachineFacts;
  /** The commit of the checkout that was measured beside this one. */
  against?: string;
  /** Why it has no figures. */
  error?: string;
  samples?: Sample[];
  /** What a scenario's own `measure` gave, for this checkout and for the other. */
  data?: unknown;
  other?: unknown;
}

export type Results = Partial<Record<string, Result>>;

/** The results in `file` of the scenarios that exist; none if there is no such file. */
export function readResults(file: string): Results {
  if (!existsSync(file)) return {};
  try {
    const { format, scenarios } = JSON.parse(readFileSync(file, 'utf8')) as {
      format: unknown;
      scenarios: Results;
    };
    if (format === FORMER_FORMAT) return {};
    if (format !== FORMAT) throw new Error(`its format is not "${FORMAT}"`);
    return Object.fromEntries(
      SCENARIOS.filter(({ name }) => scenarios[name]).map(({ name }) => [name, scenarios[name]]),
    );
  } catch (error) {
    throw new BadInput(`${file} does not hold benchmark results: ${messageOf(error)}. Name another file.`);
  }
}

/** Replaces the scenarios in `results` and keeps the file's others. */
export function mergeResults(file: string, results: Results): void {
  const text = JSON.stringify({ format: FORMAT, scenarios: { ...readResults(file), ...results } });
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(`${file}.new`, `${text.replaceAll('{"setting"', '\n{"setting"')}\n`);
  renameSync(`${file}.new`, file);
}
