// Many made-up files of one size, read by the machine's own tools.
import type { Layer } from '../storage/layers.js';
import { inPython, KIB, MIB, numbered, writeFiles } from './inputs.js';
import type { Workload } from './workload.js';

export function filesOf(
  name: string,
  count: number,
  bytes: number,
  nameOf: (index: number) => string,
): Layer {
  const names = numbered(count, nameOf);
  return { name, revision: [names, bytes], finish: (directory) => writeFiles(directory, names, bytes) };
}

const frames = filesOf('frames', 800, 20 * KIB, (at) => `frames/${1000 + at}.jpg`);
const classes = filesOf('classes', 1500, 30 * KIB, (at) => `class-${at % 30}/${at}.jpg`);
const tiles = filesOf('tiles', 900, 12 * KIB, (at) => `tiles/${Math.floor(at / 30)}/${at % 30}.png`);
const clips = filesOf('clips', 700, 100 * KIB, (at) => `clips/speaker-${at % 7}/take-${at}.wav`);
const shards = filesOf('shards', 300, MIB, (at) => `shards/${at}`);

/** It fails unless `line` prints `count`, since the status of a pipeline is only that of its end. */
function inShell(line: string, count: number): Pick<Workload, 'kind' | 'command' | 'prints'> {
  const argv = ['sh', '-c', `test "$(${line})" = ${count} && echo done`];
  return { kind: 'dataset', prints: /^done$/m, command: ({ directory }) => ({ argv, cwd: directory }) };
}

export const glob: Workload = {
  name: 'glob',
  title: 'cat reads a glob of 800 files',
  layer: frames,
  ...inShell('cat frames/* | wc -c', 16384000),
};

export const numberedFiles: Workload = {
  name: 'numbered',
  title: 'a shell loop reads 800 numbered files, with no listing',
  layer: frames,
  ...inShell('for at in $(seq 1000 1799); do cat frames/$at.jpg; done | wc -c', 16384000),
};

export const shuffled: Workload = {
  name: 'shuffled',
  title: 'Python lists 30 directories, and reads their 1,500 files in a shuffled order',
  kind: 'dataset',
  layer: classes,
  ...inPython(`import glob; names = sorted(glob.glob("*/*")); assert len(names) == 1500; random.shuffle(names)
for name in names: open(name, "rb").read()`),
};

export const checksums: Workload = {
  name: 'checksums',
  title: 'md5sum reads a glob of 700 files in seven directories',
  layer: clips,
  ...inShell('md5sum clips/*/*.wav | wc -l', 700),
};

export const tileRows: Workload = {
  name: 'tiles',
  title: 'a shell loop reads 30 rows of 30 tiles, with no listing',
  layer: tiles,
  ...inShell('for row in $(seq 0 29); do cat $(seq -f tiles/$row/%g.png 0 29); done | wc -c', 11059200),
};

export const threads: Workload = {
  name: 'threads',
  title: 'four threads read 700 files in a shuffled order',
  kind: 'dataset',
  layer: clips,
  ...inPython(`import concurrent.futures, pathlib; names = sorted(pathlib.Path().rglob("*.wav")); random.shuffle(names)
assert len(list(concurrent.futures.ThreadPoolExecutor(4).map(pathlib.Path.read_bytes, names))) == 700`),
};

/** Not timed. It is the lesson that misleads. */
export const shardsJob: Workload = {
  name: 'shards',
  title: 'a shell job reads 300 files of 1 MiB',
  layer: shards,
  ...inShell('cat shards/* | wc -c', 300 * MIB),
};

function afterHeap(name: string, heapMebibytes: number, layer: Layer, pattern: string): Workload {
  return {
    name,
    title: `Python fills a heap of ${heapMebibytes} MiB, and then reads ${layer.name}`,
    kind: 'hungry',
    layer,
    memoryBytes: (heapMebibytes + 28) * MIB,
    ...inPython(`import glob; heap = b"x" * (${heapMebibytes} << 20)
assert sum(len(open(name, "rb").read()) for name in sorted(glob.glob("${pattern}"))) >= 60 << 20`),
  };
}

export const heap = afterHeap(
  'heap',
  100,
  filesOf('parts', 60, MIB, (at) => `part-${at}`),
  'part-*',
);
export const largerHeap = afterHeap('larger-heap', 200, clips, 'clips/*/*');
