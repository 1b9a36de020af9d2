import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { readTrace } from '../../src/trace/trace.js';
import { read, story } from './support.js';

const OPEN = '1 openat(AT_FDCWD, "/f", O_RDWR) = 3';

async function detailed(...lines) {
  const chunks = Readable.from([Buffer.from(`${lines.join('\n')}\n`)]);
  const events = [];
  for await (const batch of await readTrace(chunks, 'log', undefined, { detailed: true }))
    events.push(...batch);
  return events;
}

const touches = async (...lines) =>
  (await detailed(OPEN, ...lines))
    .filter(({ kind }) => kind === 'touch')
    .map(({ firstPage, pages }) => `${firstPage}+${pages}`);

test.each([
  [
    ['1 read(3, "a) = 9"..., 8192) = 4097', '1 readv(3, [{iov_base="b", iov_len=1}], 1) = 1 <0.000010>'],
    ['0+2', '1+1'],
  ],
  [
    [
      '1 lseek(3, -1, SEEK_END) = 40960',
      '1 write(3, "a"..., 4096) = 4096',
      '1 read(0x3, 0x7f00, 0x10) = 0x10',
    ],
    ['11+1'],
  ],
  [
    ['1 pread64(3, "a", 1, 81920) = 1', '1 preadv2(3, [{iov_base="a", iov_len=1}], 1, -1, 0) = 1'],
    ['20+1', '0+1'],
  ],
  [
    ['1 dup(3) = 4', '1 fork() = 2', '2 read(4, "a"..., 8192) = 8192', '1 read(3, "a", 1) = 1'],
    ['0+2', '2+1'],
  ],
  [['1 read(3</f>,  <unfinished ...>', '2 getpid() = 2', '1 <... read resumed>"a", 1) = 1'], ['0+1']],
  [['1 sendfile(5<TCP:[1.1.1.1:80->2.2.2.2:9]>, 3</f>, [8192] => [8193], 1) = 1'], ['2+1']],
  [['1 copy_file_range(3, NULL, 1, NULL, 99999, 0) = 12288'], ['0+3']],
  [['1 mmap(NULL, 8192, PROT_READ, MAP_PRIVATE|MAP_FIXED, 3</f>, 0x3000) = 0x7f00'], ['3+2']],
  [['1 mmap(NULL, 8192, PROT_READ, MAP_ANONYMOUS, -1, 0) = 0x7f00', '1 read(3, "", 1) = 0'], []],
  [['1 read(3, 0x7f00, 1) = -1 EIO (Input/output error)', '1 close(3) = 0', '1 read(3, "a", 1) = 1'], []],
])('%j touches %j', async (lines, pages) => {
  expect(await touches(...lines)).toEqual(pages);
});

test('lookups and opens that cannot read are told apart only on request', async () => {
  const lines = [
    '1 openat(AT_FDCWD, "/d", O_RDONLY|O_DIRECTORY) = 3',
    '1 newfstatat(3, "a", {st_mode=S_IFREG|0644, ...}, 0) = 0',
    '1 newfstatat(3, "", {st_mode=S_IFDIR|0755, ...}, AT_EMPTY_PATH) = 0',
    '1 access("/b", R_OK) = -1 ENOENT (No such file or directory)',
    '1 readlink("/link/../c", "x", 99) = 1',
    '1 openat(AT_FDCWD, "/e", O_RDONLY) = -1 ENOENT (No such file or directory)',
    '1 openat(AT_FDCWD, "/log", O_WRONLY|O_APPEND) = 4',
  ];
  const names = ['/d/a', '/b', '/link/../c', '/e', '/log'];
  expect(story({ events: await detailed(...lines) })).toEqual([
    '1 dir /d',
    ...names.map((name) => `1 lookup ${name}`),
  ]);
  expect(story(await read(`${lines.join('\n')}\n`))).toEqual(['1 dir /d', '1 open /log']);
});
