import { execFileSync } from 'node:child_process';
import { lchownSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { compileFilter, pattern } from '../../src/config/filter.js';
import { FIELDS, KEYS } from '../../src/config/keys.js';
import { loadConfig, reloadConfig } from '../../src/config/config.js';
import { DEFAULT_LIMITS } from '../../src/linux/prefetch/limits.js';
import { scratchDirectory } from '../support/cli.js';

function load(content, flags = {}) {
  const config = `${scratchDirectory()}/config.toml`;
  writeFileSync(config, content);
  return loadConfig({ config, ...flags });
}

const shipped = readFileSync(new URL('../../etc/config.toml', import.meta.url), 'utf8');

test('the shipped file shows every key, with its default and whether it needs a restart', async () => {
  const [defaults, spelledOut] = [await load(shipped), await load(shipped.replace(/^#(?=\w)/gm, ''))];
  expect(defaults.limits).toEqual(DEFAULT_LIMITS);
  for (const field of FIELDS) {
    const { name, fallback, restart } = KEYS[field];
    const paragraph = shipped.split('\n\n').find((text) => text.includes(`\n#${name} = `));
    expect(paragraph?.includes('(restart)'), name).toBe(restart);
    // The file can only give an example of a host name.
    if (fallback !== undefined && field !== 'nodeName') expect(spelledOut[field], name).toEqual(fallback);
  }
});

test('the manual has every key', () => {
  const manual = readFileSync(new URL('../../docs/configuration.md', import.meta.url), 'utf8');
  expect(FIELDS.map((field) => KEYS[field].name).filter((name) => !manual.includes(`\`${name}\``))).toEqual(
    [],
  );
});

test('flags override the file', async () => {
  const file = 'predictor = "pcm"\nuids = [1, 2]\ndry_run = true\nmemory_budget = "512M"\nmemory_share = 50';
  expect(await load(file, { uid: ['3'], dryRun: false, stateDir: 'here' })).toMatchObject({
    predictor: 'pcm',
    uids: [3],
    dryRun: false,
    stateDir: `${process.cwd()}/here`,
    limits: { maxBudgetBytes: 2 ** 29, budgetShare: 0.5 },
  });
  await expect(load('', { uid: ['alice'] })).rejects.toThrow(/^--uid must be a whole number/);
  await expect(load('', { uid: [''] })).rejects.toThrow(/^--uid/);
  await expect(load('', { cgroup: '' })).rejects.toThrow(/^--cgroup/);
});

const SAMPLE = '# é\ncheckpoint_interval = "1h 30min"\nexclude_paths = [\n  "/srv/café",\n]\n';

test.each([
  ['a BOM', `\ufeff${SAMPLE}`],
  ['CRLF', SAMPLE.replaceAll('\n', '\r\n')],
  ['CR', SAMPLE.replaceAll('\n', '\r')],
  ['UTF-16LE', Buffer.from(`\ufeff${SAMPLE}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${SAMPLE}`, 'utf16le').swap16()],
  ['Latin-1 in a comment', Buffer.concat([Buffer.from('# \xe9\n', 'latin1'), Buffer.from(SAMPLE)])],
])('%s changes nothing', async (_, content) => {
  expect(await load(content)).toMatchObject({ checkpointIntervalMs: 5_400_000, excludePaths: ['/srv/café'] });
});

test.each([
  [
    '# memory_bugdet = 1\n\nmemory_bugdet = "1G"',
    /:3: there is no key "memory_bugdet". Did you mean "memory_budget"\?/,
  ],
  ['Dry-Run = true', /:1: .*Did you mean "dry_run"/],
  ['uid = 5', /Did you mean "uids"/],
  ['\n[limits]\nmemory_budget = "1G"', /:2: there is no section "limits"/],
  ['\nmemory_budget = 512M', /:2: .*memory_budget.*go in quotes/s],
  ['memory_budget = 512', /:1: memory_budget must be a size.*not 512/],
  ['memory_share = 0.25', /memory_share must be a percentage/],
  ['checkpoint_interval = 300', /checkpoint_interval must be a time with its unit/],
  ['checkpoint_interval = "30 days"', /to 24.0 days/],
  ['dry_run = yes', /:1: .*write true or false/s],
  ['dry_run = true\ndry_run = false', /:2: this key is set twice/],
  ['log_level = "warning"', /Did you mean "warn"/],
  ['predictor = "epcm:x=1"', /:1: predictor: epcm has no parameter "x"/],
  ['state_dir = "state"', /absolute path/],
  ['node_name = "../a"', /node_name must be a name of/],
  ['metrics_address = 9464', /must be an IP address and a port.*":9464"/],
  ['metrics_address = "localhost:9464"', /must be an IP address/],
  ['metrics_address = "[::1]:70000"', /must be an IP address/],
  ['exclude_paths = [\n "/a",\n "~/b",\n]', /:3: exclude_paths .*\/home\/\*\/NAME/],
  ['max_files = 1\ncolour = true', /:1: max_files.*\n.*:2: there is no key/],
  [Buffer.from('\nexclude_paths = ["/caf\xe9"]', 'latin1'), /:2: this line is not UTF-8/],
  [Buffer.from('# only\ndry_run = true', 'utf16le'), /:1: this line is not UTF-8/],
])('the mistake in %j is named', async (content, message) => {
  await expect(load(content)).rejects.toMatchObject({ exitCode: 2, message: expect.stringMatching(message) });
});

test('a named file must exist and be regular', async () => {
  const config = `${scratchDirectory()}/config.toml`;
  await expect(loadConfig({ config })).rejects.toThrow(/no such file/);
  execFileSync('mkfifo', [config]);
  await expect(loadConfig({ config })).rejects.toThrow(/not a regular file/);
});

test('a reload holds back what needs a restart', async () => {
  const running = await load('uids = [1]');
  writeFileSync(running.file, 'uids = [2]\nmin_battery = "5%"');
  expect(await reloadConfig(running, { config: running.file })).toMatchObject({
    config: { uids: [1], limits: { minBatteryPercent: 5 } },
    changed: ['min_battery'],
    needRestart: ['uids'],
  });
});

describe('patterns', () => {
  const NONE = { includePaths: [], excludePaths: [], includePrograms: [], excludePrograms: [] };
  const excluding = (glob) => compileFilter({ ...NONE, excludePaths: [pattern(glob)] });

  test.each([
    ['/srv/a/', ['/srv/a', '/srv/a/b', '/srv/a/\n'], ['/srv/ab', '/x/srv/a', '/srv', '/srv/a\n']],
    ['/', ['/', '/a'], ['@image/a']],
    ['/**', ['/a', '/a/b'], []],
    ['/srv/a/**', ['/srv/a', '/srv/a/b/c'], ['/srv/ab']],
    ['/home/*/.ssh', ['/home/a\nb/.ssh/id'], ['/home/a/b/.ssh', '/home/a/xssh']],
    ['/a/**/z', ['/a/z', '/a/b/c/z/y'], ['/az', '/a/bz']],
    ['*.iso', ['/a/b.iso', '/.iso', '@image/b.iso/c'], ['/a/b.isox']],
    ['**/.git/objects', ['/.git/objects', '/a/.git/objects/1'], ['/a/x.git/objects']],
    ['/caf?', ['/cafe', '/caf\xc3\xa9', '/caf\xe9'], ['/caf', '/cafes']],
    ['/é(+)[a]', ['/\xc3\xa9(+)[a]'], ['/\xe9(+)[a]', '/\xc3\xa9(+)a']],
    ['@*/root', ['@image/root/a'], ['/root']],
  ])('%s', (glob, matching, others) => {
    expect([...matching, ...others].filter(excluding(glob).allowsPath)).toEqual(others);
  });

  test('inclusions shut out the rest, and an exclusion wins', () => {
    const { allowsPath } = compileFilter({
      ...NONE,
      includePaths: ['/opt', '/opt/x/y'],
      excludePaths: ['/opt/x'],
    });
    expect(['/opt/a', '/opt/x/y', '/usr'].filter(allowsPath)).toEqual(['/opt/a']);
  });

  test("a program's bare name is not that of a directory", () => {
    const { allowsProgram } = compileFilter({ ...NONE, excludePrograms: ['go', '/opt/scan'] });
    expect(['/bin/go', '/go/bin/fmt', '/opt/scan/run'].filter(allowsProgram)).toEqual(['/go/bin/fmt']);
  });

  test.runIf(process.getuid() === 0)("follow root's links and nobody else's", () => {
    const directory = scratchDirectory();
    mkdirSync(`${directory}/real`);
    symlinkSync('real', `${directory}/link`);
    symlinkSync('loop', `${directory}/loop`);
    const allowed = (name) => excluding(`${directory}/${name}/*.key`).allowsPath(`${directory}/real/a.key`);
    expect([allowed('link'), allowed('loop')]).toEqual([false, true]);
    lchownSync(`${directory}/link`, 54321, 54321);
    expect(allowed('link')).toBe(true);
  });
});
