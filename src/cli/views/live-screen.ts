import { setTimeout as sleep } from 'node:timers/promises';

export interface Size {
  columns: number;
  rows: number;
}

export interface LiveView<T> {
  intervalMs: number;
  fetch: () => Promise<T>;
  draw: (data: T, size: Size) => string[];
  footer: string;
  onKey: (key: string) => void;
}

// The alternate screen, with the cursor hidden and long lines cut instead of wrapped.
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const [HOME, CLEAR_LINE, CLEAR_BELOW] = ['\x1b[H', '\x1b[2K', '\x1b[J'];
const [CTRL_C, CTRL_D, ESCAPE] = ['\x03', '\x04', '\x1b'];

/** Redraws until the user quits or `fetch` fails, and leaves the terminal as it found it. */
export async function showLive<T>(view: LiveView<T>): Promise<void> {
  const { stdin, stdout } = process;
  let data = await view.fetch();

  function draw(): void {
    const size = { columns: stdout.columns || 80, rows: Math.max(1, (stdout.rows || 24) - 1) };
    const lines = [...view.draw(data, size).slice(0, size.rows), view.footer];
    stdout.write(`${HOME}${lines.map((line) => CLEAR_LINE + line).join('\n')}${CLEAR_BELOW}`);
  }

  const leave = () => stdout.write(LEAVE);
  process.once('exit', leave);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit());
  stdout.on('resize', draw).write(ENTER);
  if (stdin.isTTY)
    stdin
      .setRawMode(true)
      .setEncoding('utf8')
      .on('data', (keys: string) => {
        if (keys === ESCAPE || [CTRL_C, CTRL_D, 'q', 'Q'].some((key) => keys.includes(key))) process.exit();
        for (const key of keys) view.onKey(key);
        draw();
      });
  try {
    for (;;) {
      draw();
      await sleep(view.intervalMs);
      data = await view.fetch();
    }
  } finally {
    process.off('exit', leave);
    leave();
    if (stdin.isTTY) stdin.setRawMode(false).pause();
  }
}
