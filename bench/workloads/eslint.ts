import { copyFileSync, writeFileSync } from 'node:fs';
import type { Layer } from '../storage/layers.js';
import { run } from '../system/processes.js';
import type { Workload } from './workload.js';

const PACKAGES = ['eslint@9.39.1', '@eslint/js@9.39.1'];
const CONFIG = `module.exports = [require('@eslint/js').configs.recommended, { rules: { 'no-var': 'warn' } }];\n`;

const layer: Layer = {
  name: 'node',
  revision: [1, process.version, PACKAGES],
  async finish(directory) {
    copyFileSync(process.execPath, `${directory}/node`);
    writeFileSync(`${directory}/package.json`, '{}\n');
    writeFileSync(`${directory}/eslint.config.js`, CONFIG);
    writeFileSync(`${directory}/sample.js`, 'export var answer = 42;\n');
    await run(['npm', 'install', '--ignore-scripts', '--no-audit', ...PACKAGES], { cwd: directory });
  },
};

export const eslint: Workload = {
  name: 'eslint',
  title: 'eslint checks one file',
  layer,
  prints: /no-var/,
  command: (directory) => ({
    argv: [`${directory}/node`, 'node_modules/eslint/bin/eslint.js', 'sample.js'],
    cwd: directory,
  }),
};
