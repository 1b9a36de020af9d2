import { formatDuration } from '../../dist/base/units.js';

/** One line on stderr, after the time since the start. Results go to stdout. */
export function progress(text) {
  const seconds = Math.floor(process.uptime());
  const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
  console.error(`${clock.padStart(5)}  ${text}`);
}

export function progressOfRun(label, workload, { elapsedMs }) {
  progress(`${label.padEnd(50)} ${workload.name.padEnd(9)} ${formatDuration(elapsedMs).padStart(7)}`);
}
