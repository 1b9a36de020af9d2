import { existsSync } from 'node:fs';
import type { CommandModule } from 'yargs';
import { DEFAULT_CONFIG_FILE } from '../base/places.js';
import { printable } from '../base/path.js';
import { print } from './client-options.js';

export const checkConfig: CommandModule<object, { file?: string; json?: boolean }> = {
  command: 'check-config [file]',
  describe: 'Check a configuration file without a daemon',
  builder: (yargs) =>
    yargs
      .positional('file', { type: 'string', describe: 'The file', defaultDescription: DEFAULT_CONFIG_FILE })
      .option('json', { type: 'boolean', describe: 'Print every setting as JSON, in bytes and milliseconds' })
      .example('$0 check-config && systemctl reload prefetchd', 'Reload only a good file'),
  async handler(argv) {
    const { loadConfig } = await import('../config/config.js');
    const { FIELDS, KEYS } = await import('../config/keys.js');
    const config = await loadConfig({ config: argv.file });
    print(argv, Object.fromEntries(FIELDS.map((field) => [KEYS[field].name, config[field] ?? null])), () => [
      existsSync(config.file)
        ? `${printable(config.file)} is valid.`
        : `There is no ${config.file}, so the defaults hold.`,
    ]);
  },
};
