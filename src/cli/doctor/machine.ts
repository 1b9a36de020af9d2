import { printable } from '../../base/path.js';
import { formatCounted, formatSize } from '../../base/units.js';

/** What a report of a fault should say of the machine. The library is large and runs commands, so only this loads it. */
export async function describeMachine(): Promise<string> {
  const information = await import('systeminformation');
  const [system, cpu, memory, batteries, devices] = await Promise.all([
    information.osInfo(),
    information.cpu(),
    information.mem(),
    information.battery(),
    information.blockDevices(),
  ]);
  const disks = devices
    .filter(({ type, size }) => type === 'disk' && size > 0)
    .map(
      ({ name, size, protocol }) =>
        `${name} (${[formatSize(Number(size)), protocol].filter(Boolean).join(', ')})`,
    );
  const lines = [
    `${system.distro} ${system.release} on ${system.arch}, Node ${process.version}`,
    `${formatCounted(cpu.cores, 'CPU')}; ${formatSize(memory.available)} of ${formatSize(memory.total)} of memory available`,
    disks.length > 0 && `disks: ${disks.join(', ')}`,
    ...batteries.map(
      ({ percent, acConnected }) =>
        `battery at ${percent ?? '?'}%, ${acConnected ? 'on mains' : 'discharging'}`,
    ),
  ];
  return lines.flatMap((line) => (line ? printable(line) : [])).join('\n');
}
