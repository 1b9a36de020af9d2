import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, test } from 'vitest';
import { CHECKOUT } from './support/checkout.js';

const linter = new ESLint({ cwd: CHECKOUT, overrideConfig: tseslint.configs.disableTypeChecked });

async function complaints(file, code) {
  const [{ messages }] = await linter.lintText(code, { filePath: `${CHECKOUT}/src/${file}` });
  return messages.map(({ message }) => message).join('\n');
}

test.each([
  [
    'engine/plan/engine.ts',
    "export type { Status } from '../../control/api.js';",
    /control\/, which is above/,
  ],
  ['store/purge.ts', "await import('../config/keys.js');", /config\/, which is beside/],
  ['linux/probe/probe.ts', "import '../prefetch/limits.js';", /prefetch\/, which is beside/],
  ['engine/model/model.ts', "import '../plan/requests.js';", /plan\/, which is above/],
  ['base/path.ts', "export type T = import('./model-import.js').PathMap;", /closes a cycle/],
  ['../bench/stage.ts', "import './measure.js';", /closes a cycle/],
  ['../bench/main.ts', "import './measure.js';", /^$/],
  ['engine/plan/engine.ts', "import 'fs';", /no I\/O/],
  ['engine/plan/engine.ts', "await import('node:fs');", /no I\/O/],
  ['engine/plan/engine.ts', 'export const nowMs = performance.now();', /performance/],
  ['daemon/daemon.ts', "import '../engine/plan/engine.js';", /^$/],
])('the linter judges %s with: %s', async (file, code, expected) => {
  expect(await complaints(file, code)).toMatch(expected);
});
