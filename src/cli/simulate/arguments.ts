import { rawArgument } from '../raw-arguments.js';
import type { SimulateArguments } from './options.js';
import { DEFAULT_MODEL_LIMITS } from '../../engine/model/model.js';
import { canonicalSpec, PREDICTOR_NAMES } from '../../engine/model/registry.js';
import { MAX_FILE_IDS } from '../../engine/model/routes/route.js';
import { BadInput } from '../../base/failure.js';
import { pathFromText, printable } from '../../base/path.js';
import { parseDuration, parseSize } from '../../base/units.js';
import { parseCacheSize } from '../../sim/caches/cache.js';
import { DISKS, type DiskSpec } from '../../sim/disk.js';
import type { Settings } from '../../sim/settings.js';

const DEFAULT_PREDICTORS = [...PREDICTOR_NAMES, 'composite:extended=true'];
/** Each has a model of its own. */
const MAX_RUNS = 256;
const MAX_CHANNELS = 4096;

function parsed(
  flag: string,
  text: string | undefined,
  expected: string,
  parse: (text: string) => number | undefined,
) {
  if (text === undefined) return undefined;
  const number = parse(text);
  if (number === undefined || !Number.isFinite(number))
    throw new BadInput(`--${flag} takes ${expected}, not "${printable(text)}".`);
  return number;
}

function duration(flag: string, text: string | undefined): number | undefined {
  return parsed(flag, text, 'a time with its unit, such as 2ms', parseDuration);
}

function count(flag: string, text: string | undefined, max: number): number | undefined {
  return parsed(flag, text, `a whole number from 1 to ${max}`, (digits) =>
    /^[1-9]\d*$/.test(digits) && Number(digits) <= max ? Number(digits) : undefined,
  );
}

function diskOf({ disk, latency, bandwidth, channels }: SimulateArguments): DiskSpec | undefined {
  if (disk === 'instant') {
    if ((latency ?? bandwidth ?? channels) === undefined) return undefined;
    throw new BadInput('--disk instant has no latency, bandwidth or channels. Leave out one or the other.');
  }
  const rate = (text: string) => parseSize(text.replace(/\/s$/, '')) || undefined;
  return {
    latencyMs: duration('latency', latency) ?? DISKS[disk].latencyMs,
    bytesPerSecond:
      parsed('bandwidth', bandwidth, 'bytes a second, such as 100M', rate) ?? DISKS[disk].bytesPerSecond,
    channels: count('channels', channels, MAX_CHANNELS) ?? DISKS[disk].channels,
  };
}

/** Throws BadInput, so that a mistake shows before a long trace is read. */
export function settingsOf(argv: SimulateArguments): Settings {
  const { predictor = DEFAULT_PREDICTORS, policy = ['lru'], cache = [], exclude = [], clientCache } = argv;
  const predictors = [...new Set(predictor)];
  predictors.forEach(canonicalSpec);
  const policies = [...new Set(policy)];
  const caches = [...new Set(cache)].map(parseCacheSize);
  const runs = predictors.length * policies.length * Math.max(1, caches.length);
  if (runs > MAX_RUNS)
    throw new BadInput(
      `That makes ${runs} combinations of predictor, policy and cache. The limit is ${MAX_RUNS}.`,
    );
  if (exclude.includes('')) throw new BadInput('--exclude takes a path, which cannot be empty.');
  return {
    predictors,
    policies,
    caches,
    streams: argv.streams,
    disk: diskOf(argv),
    gapMs: duration('gap', argv.gap),
    clientCache: clientCache === undefined ? undefined : parseCacheSize(clientCache),
    firstTouch: argv.firstTouch ?? false,
    exclude: exclude.map((path) => rawArgument(path) ?? pathFromText(path)),
    maxFiles: count('max-files', argv.maxFiles, MAX_FILE_IDS) ?? DEFAULT_MODEL_LIMITS.maxFiles,
  };
}
