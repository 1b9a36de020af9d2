/** What strace prints before a call, a signal or an exit, and the rest of the line. */
export interface Line {
  tid?: number;
  /** The id is a bare number, as in a log that strace wrote with -o. */
  bare: boolean;
  /** A time of day, or seconds since the epoch. */
  stamp?: string;
  /** Seconds since the line before. */
  delta?: string;
  /** The call that starts or resumes here; empty for a signal or an exit. */
  name: string;
  resumed: boolean;
  /** What follows `name(` or `resumed>`; the whole of a signal or an exit. */
  rest: string;
}

const COMM = String.raw`(?:<[^>]{0,64}>)?`;
const BRACKETED_TID = String.raw`\[pid +(\d{1,7})${COMM}\] `;
const STAMP = String.raw`\d\d:\d\d:\d\d(?:\.\d{1,9})?|\d{9,10}(?:\.\d{1,9})?`;
const HEAD = new RegExp(
  String.raw`^(?:${BRACKETED_TID}|(\d{1,7})${COMM} {1,8})?` +
    String.raw`(?:(${STAMP}) )?(?:(?:\(\+)? {0,8}(\d{1,8}\.\d{1,9})\)? )?` +
    // The call's number (-n) and the instruction pointer (-i).
    String.raw`(?:\[[ \da-f?]{1,16}\] ){0,2}` +
    String.raw`(?:([a-z_]\w{0,63})\(|<\.\.\. (\w{1,64}) resumed> ?|(?=\+\+\+ [a-z]|--- (?:SIG|stopped)))`,
);
/** Where strace starts to write, after output that the traced program did not end with a newline. */
const HEAD_AFTER_OUTPUT = new RegExp(
  String.raw`${BRACKETED_TID}|(?:\d\d:\d\d:\d\d(?:\.\d{1,9})?|\d{10}\.\d{1,9}| \d\.\d{6}) (?=[a-z_<[(+-])|` +
    String.raw`(?:openat2?|(?<!_|fs)open|execve(?:at)?|vfork|clone3?|f?chdir)\(|<\.\.\. |\+\+\+ [a-z]`,
);
const NAME_AFTER_OUTPUT = /.(?:openat2?|(?<!_|fs)open|execve(?:at)?|vfork|clone3?|(?:f|(?<!f))chdir)$/;

function parseHead(text: string): Line | undefined {
  const match = HEAD.exec(text);
  if (!match) return undefined;
  const [head, bracketed, bare, stamp, delta, called, resumed] = match as (string | undefined)[];
  const tid = bracketed ?? bare;
  return {
    tid: tid === undefined ? undefined : Number(tid),
    bare: bare !== undefined,
    stamp,
    delta,
    name: called ?? resumed ?? '',
    resumed: resumed !== undefined,
    rest: text.slice(head?.length),
  };
}

export function parseLine(text: string): Line | undefined {
  const line = parseHead(text);
  if (line && !NAME_AFTER_OUTPUT.test(line.name)) return line;
  const start = text.search(HEAD_AFTER_OUTPUT);
  return start > 0 ? (parseHead(text.slice(start)) ?? line) : line;
}

export const UNFINISHED = ' <unfinished ...>';
/** A thread's exec succeeded, and it goes on under the id of its process. */
export const PID_CHANGED = / <pid changed to \d+ \.\.\.>$/;

/** Whether strace finished this line, or was interrupted by a message or by the program's output. */
export function isComplete(text: string): boolean {
  return (
    text.endsWith(' ...>') ||
    /\) += [-\d?]/.test(text.slice(text.lastIndexOf('"') + 1)) ||
    /\) += \d+</.test(text)
  );
}

export function isStraceLine(text: string): boolean {
  const line = parseHead(text);
  if (!line) return false;
  return line.name === '' ? /^\+\+\+ (?:exited with|killed by) /.test(line.rest) : isComplete(line.rest);
}

const REMARKS = [
  /^(?:\S{0,64}strace: |Process \d+ )/,
  /^\[ Process PID=\d+ runs in /,
  // Stack traces (-k) and dumps of data (-e read, -e write).
  /^ (?:> \S|\| [\da-f]{5} |\* \d+ bytes in buffer)/,
  // The table of -c and -C.
  /^(?:% time {2}|-{6} -{6}|System call usage summary| {0,2}\d{1,3}[.,]\d\d +\d+[.,]\d{6} )/,
];

/** Something that strace printed and that tells us nothing. */
export function isRemark(text: string): boolean {
  return REMARKS.some((remark) => remark.test(text));
}
