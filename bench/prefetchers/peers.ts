// Yardsticks. Both know the very run that is timed, lie in memory, and start at the same moment as it.
import { readFileSync, writeFileSync } from 'node:fs';
import { compiled } from '../system/compiler.js';
import { run } from '../system/processes.js';
import type { Prefetcher, School } from './prefetcher.js';
import { type Extent, record } from './recording.js';

const PROCESSES = 16;
const TOUCH_ALL_LISTS = `for list; do vmtouch -qt -b "$list" & all="$all $!"; done
for each in $all; do wait "$each" || exit; done`;

async function recorded({ stage, row: { workload, condition }, once }: School) {
  const directory = await once(['recording', condition.layers?.map(({ name }) => name)], async (into) =>
    writeFileSync(`${into}/extents`, JSON.stringify(await record(stage, { workload }))),
  );
  return { directory, extents: JSON.parse(readFileSync(`${directory}/extents`, 'utf8')) as Extent[] };
}

const common: Pick<Prefetcher, 'isPeer' | 'suits'> = {
  isPeer: true,
  suits: ({ storage }) => !storage.holdsImage,
};

/** What an expert can do by hand: the files are dealt out so that the first needed are the first read. */
export const vmtouch: Prefetcher = {
  name: 'vmtouch',
  ...common,
  packages: ['vmtouch'],
  async learn(school) {
    const { directory, extents } = await recorded(school);
    const files = [...new Set(extents.flatMap(({ path }) => path ?? []))];
    const lists = files.slice(0, PROCESSES).map((_, share) => {
      const own = files.filter((__, at) => at % PROCESSES === share);
      writeFileSync(`${directory}/list-${share}`, `${own.join('\n')}\n`);
      return `${directory}/list-${share}`;
    });
    return () => ({ alongside: () => run(['sh', '-c', TOUCH_ALL_LISTS, 'sh', ...lists]) });
  },
};

/** The bound. Directories and inodes come first, so that no open of the replay has to wait for its own. */
export const exact: Prefetcher = {
  name: 'exact',
  ...common,
  async learn(school) {
    const { directory, extents } = await recorded(school);
    const program = await compiled(new URL('replay.c', import.meta.url));
    const ordered = [...extents.filter(({ path }) => !path), ...extents.filter(({ path }) => path)];
    return () => {
      const lines = ordered.map(
        ({ offset, bytes, path }) => `${offset} ${bytes} ${path ?? school.stage.disk.device}\n`,
      );
      writeFileSync(`${directory}/plan`, lines.join(''));
      return { alongside: () => run([program, `${directory}/plan`]) };
    };
  },
};
