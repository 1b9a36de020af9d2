import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { BadInput } from '#prefetchd/base/failure.js';
import { commandLine, userPath } from './options.js';
import { CHART_NAME, renderPage } from './report/page.js';
import { DEFAULT_RESULTS, readResults } from './report/results.js';
import { runProgram } from './system/entry.js';
import { PROJECT } from './system/project.js';

const PAGE = `${PROJECT}/docs/benchmark.md`;
const CHART = `${PROJECT}/docs/${CHART_NAME}`;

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
  const results = readResults(json);
  if (!existsSync(json)) {
    throw new BadInput(`There are no results in ${json}. Measure some with: sudo npm run bench`);
  }
  const { page, chart } = renderPage(readFileSync(PAGE, 'utf8'), results);
  writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
  if (chart) writeFileSync(CHART, chart);
  else rmSync(CHART, { force: true });
  console.log(`Wrote docs/benchmark.md${chart ? ` and docs/${CHART_NAME}` : ''}.`);
});
