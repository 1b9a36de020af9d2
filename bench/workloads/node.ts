import { copyFileSync, writeFileSync } from 'node:fs';
import type { Layer } from '../storage/layers.js';
import { run } from '../system/processes.js';
import type { Workload } from './workload.js';

const DEPENDENCIES_AS_OF = '2025-12-01';
const CONFIG = `module.exports = [require('@eslint/js').configs.recommended, { rules: { 'no-var': 'warn' } }];\n`;

/** With a copy of the machine's Node, so that the demo needs nothing from conda-forge. */
const eslintAt = (version: string): Layer => ({
  name: `eslint-${version}`,
  revision: [DEPENDENCIES_AS_OF, process.version],
  async finish(directory) {
    copyFileSync(process.execPath, `${directory}/node`);
    writeFileSync(`${directory}/package.json`, '{}\n');
    writeFileSync(`${directory}/eslint.config.js`, CONFIG);
    writeFileSync(`${directory}/sample.js`, 'export var answer = 42;\n');
    const packages = [`eslint@${version}`, `@eslint/js@${version}`];
    await run(
      ['npm', 'install', '--ignore-scripts', '--no-audit', `--before=${DEPENDENCIES_AS_OF}`, ...packages],
      { cwd: directory },
    );
  },
});

export const eslint: Workload = {
  name: 'eslint',
  title: 'eslint checks one file',
  kind: 'node-tool',
  layer: eslintAt('9.39.1'),
  earlier: eslintAt('8.57.1'),
  prints: /no-var/,
  varies: 'arguments',
  command: ({ directory, variant }) => ({
    argv: [
      ...[`${directory}/node`, 'node_modules/eslint/bin/eslint.js', 'sample.js'],
      ...[[], ['--format=json'], ['--format=html']][variant],
    ],
    cwd: directory,
  }),
};

export const nodeAt = (version: string): Layer => ({
  name: `node-${version}`,
  revision: 1,
  conda: [`nodejs=${version}`],
});

export const npm: Workload = {
  name: 'npm',
  title: 'npm lists what it would pack',
  kind: 'node-tool',
  layer: nodeAt('22.19.0'),
  earlier: nodeAt('20.19.5'),
  prints: /sample-1\.0\.0\.tgz/,
  varies: 'arguments',
  command: ({ directory, variant }) => ({
    argv: [
      ...[`${directory}/env/bin/node`, `${directory}/env/bin/npm`, 'pack', '--dry-run', '--offline'],
      ...['--no-update-notifier', ...[[], ['--json'], ['--silent']][variant]],
    ],
    inputs: { 'package.json': '{ "name": "sample", "version": "1.0.0" }\n' },
  }),
};

const READ_ALL = `(async () => {
  const names = fs.readdirSync(".", { recursive: true }).filter((name) => name.endsWith(".js")).sort();
  for (const name of names) await fs.promises.readFile(name);
  console.log(names.length, "files");
})()`;

/** This libuv hands Node's opens to the ring if asked to, and later ones do not. */
export const nodeRing: Workload = {
  name: 'node-ring',
  title: "Node reads npm's scripts through io_uring",
  kind: 'opens',
  layer: { name: 'node-ring', revision: 1, conda: ['nodejs=20.17.0', 'libuv=1.48.0'] },
  prints: /^\d{3,} files$/m,
  command: ({ directory }) => ({
    argv: [`${directory}/env/bin/node`, '-e', READ_ALL],
    env: { UV_USE_IO_URING: '1' },
    cwd: `${directory}/env/lib/node_modules/npm`,
  }),
};
