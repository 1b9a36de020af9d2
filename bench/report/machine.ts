import { availableParallelism } from 'node:os';
import { start } from '../system/processes.js';
import { PROJECT } from '../system/project.js';

export interface MachineFacts {
  date: string;
  commit: string;
  hardware: string;
  software: string;
}

async function firstLine(...command: string[]): Promise<string> {
  return (await start(command).ended).stdout.split('\n')[0];
}

export async function commitOf(checkout: string): Promise<string> {
  const git = ['git', '-C', checkout, '-c', `safe.directory=${checkout}`, '--no-optional-locks'];
  return (await firstLine(...git, 'describe', '--always', '--dirty', '--exclude=*')) || 'unknown';
}

export async function describeMachine(): Promise<MachineFacts> {
  const { cpu, mem, osInfo } = await import('systeminformation');
  const [processor, memory, system] = await Promise.all([cpu(), mem(), osInfo()]);
  const gibibytes = Math.round((memory?.total ?? NaN) / 2 ** 30);
  return {
    date: new Date().toISOString().slice(0, 10),
    commit: await commitOf(PROJECT),
    hardware: `${availableParallelism()} cores of ${processor?.manufacturer} ${processor?.brand}, ${gibibytes} GiB`,
    software: [
      `${system?.distro} ${system?.release}`,
      `Linux ${system?.kernel.split('-')[0]}`,
      `Node ${process.version}`,
      await firstLine('bpftrace', '--version'),
    ].join(', '),
  };
}
