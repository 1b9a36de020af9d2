import { describe, expect, test } from 'vitest';
import { fixture, read, readFile, story } from './support.js';

const lines = (...all) => read(Buffer.from(`${all.join('\n')}\n`, 'latin1'));

describe('opensnoop', () => {
  test('from bpftrace: failures are left out and losses kept', async () => {
    const trace = await lines(
      'Attaching 6 probes...',
      'Tracing open syscalls... Hit Ctrl-C to end.',
      'PID    COMM               FD ERR PATH',
      '2440   Pool 1 0 x          4   0 /srv/a 1 0 b',
      '2440   sh                 -1   2 /missing',
      'Lost 12 events',
      '1234567 Isolated Web Co    41   0 relative',
      '^C',
    );
    expect(story(trace)).toEqual(['2440 open /srv/a 1 0 b', 'lost 12', '1234567 open relative']);
    expect(trace.summary).toMatchObject({ format: 'opensnoop', hasTimes: false, linesNotUnderstood: 0 });
  });

  test.each([
    [
      'bcc -TUe, with columns that touch',
      'TIME(s)       UID   PID    COMM               FD ERR FLAGS    MODE PATH',
      '9999.500000000100000700    cat                 3   0 02000000 n/a  /a',
      '10001.0000000000     701    tee                 3   0 00001101 0666 /b',
    ],
    [
      'older bcc -Te',
      'TIME(s)       PID    COMM               FD ERR FLAGS    PATH',
      '0.000000000   700    cat                 3   0 02000000 /a',
      '1.500000000   701    tee                 3   0 00001101 /b',
    ],
    [
      'bcc -T without its header',
      '0.000000000   700    cat                 3   0 /a',
      '1.500000000   701    tee                 3   0 /b',
    ],
  ])('from %s', async (_, ...rows) => {
    const trace = await lines(...rows);
    expect(story(trace)).toEqual(['700 open /a', '701 open /b']);
    expect(trace.events[1].timeMs - trace.events[0].timeMs).toBe(1500);
  });

  test('from libbpf-tools -TU', async () => {
    const trace = await lines(
      'TIME     UID     PID    COMM              FD ERR PATH',
      '00:00:07 1000    700    cat                3   0 /a',
    );
    expect(trace.events).toMatchObject([{ timeMs: 7000, pid: 700, path: '/a' }]);
  });

  test('with only failures names the cause', async () => {
    await expect(lines('PID    COMM               FD ERR PATH')).rejects.toThrow(/no references.*without -x/);
  });
});

describe('fatrace', () => {
  test('a real log of fatrace 0.17 -tt', async () => {
    const { paths, summary } = await readFile(fixture('fatrace.log'));
    expect(paths).toEqual(['/mnt/src/main.c', '/mnt/src/two words.h', '/mnt/out', '/mnt/src']);
    expect(summary).toMatchObject({ format: 'fatrace', hasTimes: true, linesNotUnderstood: 0 });
  });

  test('with --user, --exe and --parents, and files without a name', async () => {
    const trace = await lines(
      '10:00:00.000001 (sd-pam)(5) [0:0]: RO  /a(1): O b exe=/bin/x, parents=(pid=1 comm=init exe=/init)',
      '10:00:00.000002 Web Content(6): O /c (deleted)',
      '10:00:00.000003 sh(7): O   (deleted)',
      '10:00:00.000004 sh(7): O   device 8:2 inode 99',
      '10:00:00.000005 sh(7): O   /d, parents=(pid=1 comm=init)',
    );
    expect(story(trace)).toEqual([
      '5 open /a(1): O b',
      '6 open /c',
      '7 open device 8:2 inode 99',
      '7 open /d',
    ]);
  });

  test('as JSON, with names that are not UTF-8', async () => {
    const trace = await lines(
      '{"timestamp":1700000000.250000,"comm":"cat","pid":5,"types":"RO","inode":2,"path":"/caf\xc3\xa9"}',
      '{"timestamp":1700000000.500000,"pid":5,"types":"C","path":"/closed"}',
      '{"timestamp":1700000001.000000,"pid":6,"types":"O","path_raw":[47,255,10]}',
    );
    expect(story(trace)).toEqual(['5 open /caf\xc3\xa9', '6 open /\xff\n']);
    expect(trace.events[0].timeMs).toBe(1_700_000_000_250);
  });
});

test.each([false, true])("reads ftrace's opensnoop, with times: %s", async (timed) => {
  const row = (time, comm, pid, fd, path) =>
    `${timed ? `${time.padEnd(16)} ` : ''}${comm.padEnd(16)} ${pid.padEnd(6)} ${fd.padStart(4)} ${path}`;
  const lines = [
    'Tracing open()s. Ctrl-C to end.',
    row('TIMEs', 'COMM', 'PID', 'FD', 'FILE'),
    row('4403678.250000', 'opensnoop', '5334', '0x3', ''),
    row('4403678.250000', '<...>', '5343', '0x3', '/etc/ld.so.cache'),
    row('4403678.500000', 'cat', '5344', '-1', '/no/such'),
    row('4403678.500000', 'Web Content 12', '1234567', '0x1a', '/srv/7 0x3 two words'),
    'WARNING: CPU:1 [LOST 12 EVENTS]',
    row('4403679.000000', 'supervise', '1689', '0x9', 'supervise/status.new'),
    row('4403679.000000', 'mawk', '5343', '0x4', '').trimEnd(),
    '^C',
    'Ending tracing...',
  ];
  for (const kept of [lines, lines.slice(2)]) {
    const trace = await read(`${kept.join('\n')}\n`);
    expect(story(trace)).toEqual([
      '5343 open /etc/ld.so.cache',
      '1234567 open /srv/7 0x3 two words',
      'lost 12',
      '1689 open supervise/status.new',
    ]);
    expect(trace.summary).toMatchObject({ format: 'opensnoop', linesNotUnderstood: 0, hasTimes: timed });
    expect(trace.events[3].timeMs - trace.events[0].timeMs).toBe(timed ? 750 : 0);
  }
});
