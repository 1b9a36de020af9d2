import type { CommandModule } from 'yargs';
import type { Check } from './check.js';
import type { DoctorFlags } from './checks.js';
import { type Colour, painter } from '../../base/colour.js';
import { formatCounted } from '../../base/units.js';
import { type ClientOptions, clientOptions, configOption, printJson } from '../client-options.js';

const COLOURS: Record<Check['status'], Colour> = {
  ok: 'green',
  failed: 'red',
  skipped: 'dim',
  note: 'yellow',
};

export const doctor: CommandModule<object, ClientOptions & DoctorFlags> = {
  command: 'doctor',
  describe: 'Check that prefetchd can work here, and say how to fix what cannot',
  builder: (yargs) =>
    clientOptions(yargs)
      .option('config', configOption('The configuration file to check'))
      .option('uid', { type: 'string', array: true, requiresArg: true, describe: 'Check this option of run' })
      .option('cgroup', { type: 'string', requiresArg: true, describe: 'Check this option of run' })
      .example('sudo $0 doctor', 'Prefetch one file for a process and for a container of its own'),
  async handler({ json, config, uid, cgroup, socket }) {
    const { runChecks } = await import('./checks.js');
    const paint = painter();
    const checks: Check[] = [];
    for await (const check of runChecks({ config, uid, cgroup, socket })) {
      checks.push(check);
      const { status, name, detail } = check;
      const text = detail.replaceAll('\n', `\n${' '.repeat(24)}`);
      if (!json)
        process.stdout.write(`${paint(COLOURS[status], status.padEnd(9))}${name.padEnd(15)}${text}\n`);
    }
    const failures = checks.filter(({ status }) => status === 'failed').length;
    if (json) printJson({ ok: failures === 0, checks });
    else
      console.log(
        failures > 0 ? `\n${formatCounted(failures, 'check')} failed.` : '\nprefetchd can work here.',
      );
    if (failures > 0) process.exitCode = 1;
  },
};
