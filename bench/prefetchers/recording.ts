// The exact pages of a run, found without prefetchd's probe or its engine.
import { readFileSync, realpathSync } from 'node:fs';
import { Failure } from '#prefetchd/base/failure.js';
import { parseMountinfo } from '#prefetchd/linux/mounts/mountinfo.js';
import { checkPlatform } from '#prefetchd/linux/probe/platform.js';
import { machinePageBytes } from '#prefetchd/linux/system/page-size.js';
import type { Run, Stage } from '../stage.js';
import { READ_AHEAD_SECTORS } from '../storage/block-disk.js';
import { run, startServer, until } from '../system/processes.js';

const PAGE_BYTES = machinePageBytes();
/** The kernel cuts a longer request for read-ahead short. */
const LONGEST_BYTES = 128 * 1024;

export interface Extent {
  /** Undefined for the device itself, whose pages hold the directories and inodes. */
  path: string | undefined;
  offset: number;
  bytes: number;
}

/** Joins pages that lie side by side, and puts each extent where its first page is needed. */
export function extentsOf(pages: [path: string | undefined, page: number][]): Extent[] {
  const left = new Map<string | undefined, Set<number>>();
  for (const [path, page] of pages) left.set(path, (left.get(path) ?? new Set<number>()).add(page));
  return pages.flatMap(([path, page]) => {
    const unread = left.get(path)!;
    if (!unread.delete(page)) return [];
    let [first, end] = [page, page + 1];
    const hasRoom = () => (end - first) * PAGE_BYTES < LONGEST_BYTES;
    while (hasRoom() && unread.delete(end)) end++;
    while (hasRoom() && unread.delete(first - 1)) first--;
    return [{ path, offset: first * PAGE_BYTES, bytes: (end - first) * PAGE_BYTES }];
  });
}

/** Prints the time, device, inode and index of each page that the user brings in, and a dot ten times a second. */
const scriptFor = (uid: number) => `
  tracepoint:filemap:mm_filemap_add_to_page_cache /uid == ${uid}/ {
    printf("%llu %u %lu %lu\\n", nsecs, args->s_dev, args->i_ino, args->index);
  }
  interval:ms:100 { printf(".\\n"); }`;

async function pagesAddedDuring(uid: number, work: () => Promise<unknown>): Promise<number[][]> {
  // It also mounts tracefs.
  checkPlatform();
  const env = { ...process.env, BPFTRACE_PERF_RB_PAGES: '4096' };
  const probe = startServer(['bpftrace', '-B', 'line', '-e', scriptFor(uid)], { env });
  const nextDots = async () => {
    const from = probe.output().length;
    await until(
      'bpftrace',
      () => (probe.assertRunning('bpftrace'), probe.output().includes('\n.\n.\n', from)),
      { everyMs: 50 },
    );
  };
  try {
    await nextDots();
    await work();
    await nextDots();
  } finally {
    probe.kill();
  }
  const { stdout, stderr } = await probe.ended;
  if (/Lost \d+ events/.test(stdout + stderr)) throw new Failure('bpftrace lost events of the recording.');
  const events = [...stdout.matchAll(/^\d+ \d+ \d+ \d+$/gm)].map(([line]) => line.split(' ').map(Number));
  return events.sort(([a], [b]) => a - b).map((event) => event.slice(1));
}

/** Runs it cold with the kernel's read-ahead off, so that just what it touches enters the cache. */
export async function record(stage: Stage, what: Run): Promise<Extent[]> {
  const { root, uid } = stage.sandbox;
  const setReadAhead = (sectors: number) => run(['blockdev', '--setra', sectors, stage.disk.device!]);
  await stage.emptyAndHurry();
  await setReadAhead(0);
  const events = await pagesAddedDuring(uid, () => stage.time(what)).finally(() =>
    setReadAhead(READ_AHEAD_SECTORS),
  );

  const listing = await run(['find', root, '-type', 'f', '-printf', '%i %p\\0']);
  const paths = new Map(
    listing.split('\0').map((line) => [parseInt(line), line.slice(line.indexOf(' ') + 1)]),
  );
  const mounts = parseMountinfo(readFileSync('/proc/self/mountinfo', 'latin1'));
  const own = mounts.findLast(({ mountPoint }) => mountPoint === realpathSync(root))!.kernelDevice;
  return extentsOf(
    events.flatMap(([device, inode, page]): [string | undefined, number][] => {
      if (device === own) return paths.has(inode) ? [[paths.get(inode), page]] : [];
      // A block device's own pages are in a file system that has no device.
      return device < 2 ** 20 ? [[undefined, page]] : [];
    }),
  );
}
