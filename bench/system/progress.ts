/** One line on stderr, after the time since the start. Results go to stdout. */
export function progress(text: string): void {
  const seconds = Math.floor(process.uptime());
  const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
  console.error(`${clock.padStart(5)}  ${text}`);
}
