import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { afterAll, expect, it } from 'vitest';
import { callApart } from '../../bench/core/apart.js';

const directory = mkdtempSync(`${tmpdir()}/bench-`);
afterAll(() => rmSync(directory, { recursive: true }));

it("replays every event of a trace through the probe's decoder and the planner", async () => {
  const paths = ['/a/one', '/a/b/two', `/a/${'long'.repeat(50)}`, '/four'];
  const rows = [1, 2, 3].flatMap((pid) =>
    paths.map((path, index) => `${pid * 10 + index}\t${pid}\t100\t${path}\n`),
  );
  writeFileSync(`${directory}/trace.tsv`, `time\tpid\tsize\tpath\n${rows.join('')}`);
  const { events, replays } = await callApart('replay', `${directory}/trace.tsv`, 1);
  expect(events).toBe(12);
  expect(replays).toMatchObject([{ handled: 12, files: 4 }]);
  expect(replays[0].requests).toBeGreaterThan(0);
});

it('builds a checkpoint of the size asked for, which the store loads', async () => {
  const built = await callApart('build', `${directory}/state`, 1200);
  expect(built.files).toBe(1200);
  expect(built.nodes).toBeGreaterThan(1200);
  expect(await callApart('loadAndSave', `${directory}/state`)).toMatchObject({
    files: 1200,
  });
});
