import { formatCount, formatDuration, formatSize } from '#prefetchd/base/units.js';
import { median } from '../report/statistics.js';
import type { Sample, Usage } from './subject.js';

/** Garbage makes resident memory swing by 15% between collections. A leak would raise the bottom of that swing. */
const MAX_GROWTH = 0.05;
const MAX_STATUS_MS = 200;

interface Observed {
  samples: Sample[];
  floodStatusMs: number;
  canaryKept: number;
  exitStatus: number | string | null;
  errors: string[];
}

interface Check {
  name: string;
  found: string;
  met: boolean;
}

/** The first third of a run fills the tables. After it nothing may grow. */
function flatness(samples: Sample[], process: 'daemon' | 'bpftrace'): Check[] {
  const third = Math.floor(samples.length / 3);
  const [middle, last] = [samples.slice(-2 * third, -third), samples.slice(-third)];
  const valuesOf = (key: keyof Usage) =>
    [middle, last].map((part) => part.map((sample) => sample[process][key]));
  const rss = valuesOf('rssBytes').map((values) => Math.min(...values));
  const descriptors = valuesOf('descriptors').map((values) => median(values));
  const highest = Math.max(...samples.map((sample) => sample[process].peakBytes));
  return [
    {
      name: `${process} memory`,
      found: `${rss.map(formatSize).join(', then ')}; at most ${formatSize(highest)}`,
      met: rss[1] <= rss[0] * (1 + MAX_GROWTH),
    },
    {
      name: `${process} descriptors`,
      found: descriptors.join(', then '),
      met: descriptors[1] <= descriptors[0],
    },
  ];
}

/** What a soak has to show, each with what was found and whether that will do. */
export function verdictOn({ samples, floodStatusMs, canaryKept, exitStatus, errors }: Observed): Check[] {
  const { events, prefetch, model } = samples.at(-1)!.status;
  const mostFiles = Math.max(...samples.map(({ status }) => status.model.files));
  return [
    ...flatness(samples, 'daemon'),
    ...flatness(samples, 'bpftrace'),
    {
      name: 'slowest status in a flood',
      found: formatDuration(floodStatusMs),
      met: floodStatusMs <= MAX_STATUS_MS,
    },
    {
      name: 'files in the model',
      found: `at most ${formatCount(mostFiles)} of ${formatCount(model.maxFiles)}`,
      met: mostFiles <= model.maxFiles,
    },
    {
      name: 'a program learned first',
      found: `${Math.floor(100 * canaryKept)}% still predicted`,
      met: canaryKept === 1,
    },
    // Without these the run would not have tried what it claims to.
    {
      name: 'events',
      found: `${formatCount(events.seen)} seen, ${formatCount(events.lost)} dropped`,
      met: events.lost > 0,
    },
    {
      name: 'prefetches',
      found: `${formatCount(prefetch.files)} read, ${formatCount(prefetch.skipped.missing ?? 0)} found deleted`,
      met: prefetch.files > 0 && prefetch.skipped.missing > 0,
    },
    {
      name: 'ending',
      found: [`exit status ${exitStatus}`, ...errors].join('; '),
      met: exitStatus === 0 && errors.length === 0,
    },
  ];
}
