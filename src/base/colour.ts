const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };

export type Colour = keyof typeof CODES;
export type Paint = (colour: Colour | undefined, text: string) => string;

/** Colours text only for a terminal that wants it. */
export function painter(terminal = process.stdout.isTTY): Paint {
  const wanted = terminal && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return (colour, text) => (wanted && colour ? `\x1b[${CODES[colour]}m${text}\x1b[0m` : text);
}
