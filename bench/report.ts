import { readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { BadInput, messageOf } from '#prefetchd/base/failure.js';
import { commandLine, DEFAULT_RESULTS, userPath } from './options.js';
import { renderPage } from './report/page.js';
import { type Results, toJson } from './report/results.js';
import { runProgram } from './system/entry.js';
import { PROJECT } from './system/project.js';

const PAGE = `${PROJECT}/docs/benchmark.md`;
const PUBLISHED = `${PROJECT}/docs/benchmark.json`;

function read(json: string): Results {
  try {
    return JSON.parse(readFileSync(json, 'utf8')) as Results;
  } catch (error) {
    throw new BadInput(`Cannot read ${json}: ${messageOf(error)}. Measure with: sudo npm run bench`);
  }
}

await runProgram(async () => {
  const { json = DEFAULT_RESULTS } = commandLine(
    process.argv.slice(2),
    'npm run bench:report -- [--json FILE]',
  )
    .option('json', {
      describe: 'The results to write into docs/; by default build/benchmark.json',
      type: 'string',
      requiresArg: true,
      coerce: userPath,
    })
    .parseSync();
  const results = read(json);
  const page = renderPage(readFileSync(PAGE, 'utf8'), results);
  writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
  writeFileSync(PUBLISHED, toJson(results));
  console.log('Wrote docs/benchmark.md and docs/benchmark.json.');
});
