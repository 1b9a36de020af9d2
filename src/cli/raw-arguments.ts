import { readFileSync } from 'node:fs';
import { type BytePath, pathToBuffer } from '../base/path.js';

/** The bytes of an argument that was not valid UTF-8. Node has replaced them with U+FFFD, but /proc has not. */
export function rawArgument(argument: string): BytePath | undefined {
  if (!argument.includes('\ufffd')) return undefined;
  return readFileSync('/proc/self/cmdline', 'latin1')
    .split('\0')
    .find((raw) => pathToBuffer(raw).toString() === argument);
}
