import { expect, test } from 'vitest';
import { read } from './support.js';

const CSV = 'time,pid,size,path\n1.5,7,1234567,/a\n2.25,8,0,/voilà\n';
const ROWS = [
  [1500, 7, 1234567, '/a'],
  [2250, 8, 0, '/voil\xc3\xa0'],
];
const rowsOf = ({ events }) => events.map((event) => [event.timeMs, event.pid, event.sizeBytes, event.path]);
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each(
  Object.entries({
    commas: CSV,
    tabs: CSV.replaceAll(',', '\t'),
    semicolons: CSV.replaceAll(',', ';'),
    'aligned columns': CSV.replaceAll(',', '   '),
    'padded cells': CSV.replaceAll(',', ' , '),
    markdown: CSV.replace(/^.+$/gm, '| $& |').replaceAll(',', ' | ').replace('\n', '\n|--|--|--|--|\n'),
    'a BOM': `\ufeff${CSV}`,
    'UTF-16LE': utf16(`\ufeff${CSV}`),
    'UTF-16BE': utf16(`\ufeff${CSV}`).swap16(),
    CRLF: CSV.replaceAll('\n', '\r\n'),
    CR: CSV.replaceAll('\n', '\r'),
    'no last line end': CSV.trimEnd(),
    'another letter case': CSV.replace('time,pid,size,path', 'Time,PID,Size,PATH'),
    'blank rows': CSV.replaceAll('\n', '\n\n,,,\n'),
    'a title': `Opens by path\n"Monday, late",,,\n\n${CSV}`,
    'every cell quoted': CSV.replace(/[^,\n]+/g, '"$&"'),
    'a repeated header': CSV.replace('/a\n', '/a\n\ufefftime,pid,size,path\n'),
    'other columns, in another order': 'path,user,size,pid,time\n/a,x,1234567,7,1.5\n/voilà,y,0,8,2.25\n',
    'decimal commas': 'time;pid;size;path\n1,500;7;1.234.567;/a\n2,25;8;0;/voilà\n',
    'grouped digits': 'time,pid,size,path\n1.5,7.0,"1,234,567",/a\n2.25,8,0 B,/voilà\n',
    'units in the header': 'Time (ms),pid,size_bytes,path\n1500,7,1234567,/a\n2250,8,0,/voilà\n',
    'ISO times': CSV.replace('1.5', '1970-01-01T01:00:01.5+01:00').replace('2.25', '1970-01-01 00:00:02.25'),
  }),
)('%s: the same rows', async (_, content) => {
  for (const step of [1, 65536]) {
    const trace = await read(content, step);
    expect(rowsOf(trace)).toEqual(ROWS);
    expect(trace.summary).toMatchObject({ format: 'table', linesNotUnderstood: 0, truncated: false });
    expect(trace.summary).toMatchObject({ hasSizes: true, hasTimes: true, hasPids: true });
  }
});

test('quotes protect delimiters, quotes, spaces and line ends', async () => {
  const { paths } = await read('pid,path\n1,"/a,à"\n1, "/say ""hi"" " \n1,"/two\n\nlines"\n1,/5" disk\n');
  expect(paths).toEqual(['/a,\xc3\xa0', '/say "hi" ', '/two\n\nlines', '/5" disk']);
});

test('a lone path column takes the whole line', async () => {
  const { paths, summary } = await read('Path\n/a,v\n/b;c\n');
  expect(paths).toEqual(['/a,v', '/b;c']);
  expect(summary).toMatchObject({ hasSizes: false, hasTimes: false, hasPids: false });
});

test('an empty cell is unknown, and a missing first time makes no gap', async () => {
  const trace = await read('time,size,path\n,,/a\n1700000000,n/a,/b\n,5,/c\n1700000001,5,/d\n');
  expect(rowsOf(trace).map(([timeMs, , size]) => [timeMs, size])).toEqual([
    [0, -1],
    [0, -1],
    [0, 5],
    [1000, 5],
  ]);
  expect(trace.summary.sizedReferences).toBe(2);
});

test('bad rows are counted, and the first is shown as inert text', async () => {
  const { paths, summary } = await read('size,path\n1,/a\n\x1b[2Jbig,/b\n1,/cut,short\n-5,/c\n1,\n');
  expect(paths).toEqual(['/a']);
  expect(summary).toMatchObject({
    linesNotUnderstood: 4,
    firstNotUnderstood: { line: 3, text: '\\x1b[2Jbig,/b' },
  });
});

test.each([
  ['time\tpath\n1,234\t/a\n', /Line 2 of input: the time "1,234" could be 1.234 or 1234\. Write/],
  ['time,path\n\n01/02/2024 10:00:00,/a\n', /Line 3 of input: the time "01\/02\/2024 10:00:00".*Write/],
  [
    `path\n"/a\n${'/b\n'.repeat(100)}`,
    /Line 33 of input: a quote opened 31 lines earlier, in "\/a, is not closed/,
  ],
  ['file,size\n/a,1\n/b,2\n', /starts: file,size\n.*"path" column/],
  ['time,path\n', /no references/],
])('what would take a guess is refused: %#', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test('one path per line, among titles and messages', async () => {
  const { paths, summary } = await read(
    'Files we opened\n/a b\n# note\nsrc/x.c\nfind: /root: denied\n"/q"\npath\n',
  );
  expect(paths).toEqual(['/a b', 'src/x.c', '/q', 'path']);
  expect(summary).toMatchObject({ format: 'paths', linesNotUnderstood: 2 });
});
