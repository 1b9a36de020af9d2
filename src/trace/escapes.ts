const NAMED: Record<string, string> = { n: '\n', t: '\t', r: '\r', v: '\v', f: '\f' };

/** Undoes the escapes of C strings, giving one character per byte. */
export function unescapeBytes(text: string): string {
  if (!text.includes('\\')) return text;
  return text.replace(
    /\\(?:x([\da-fA-F]{2})|([0-3][0-7]{2}|[0-7]{1,2})|(.))/gs,
    (_, hex: string | undefined, octal: string | undefined, other: string) => {
      if (hex) return String.fromCharCode(parseInt(hex, 16));
      if (octal) return String.fromCharCode(parseInt(octal, 8));
      return NAMED[other] ?? other;
    },
  );
}
