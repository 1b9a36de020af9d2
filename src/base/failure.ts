import { getSystemErrorMap } from 'node:util';

/** An error meant for a person: it says what happened, to what, and what to do next. No stack is shown. */
export class Failure extends Error {
  readonly exitCode: number = 1;
}

/** Bad usage, or a file or value that cannot be understood. */
export class BadInput extends Failure {
  override readonly exitCode = 2;
}

export class NoDaemon extends Failure {
  override readonly exitCode = 3;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The errno name of a failed system call, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error ? (error as NodeJS.ErrnoException).code : undefined;
}

/** A failed call's cause as a clause, without Node's repeat of the call and its unescaped path. */
export function causeOf(error: unknown): string {
  const errno = error instanceof Error ? (error as NodeJS.ErrnoException).errno : undefined;
  const message = getSystemErrorMap().get(errno ?? 0)?.[1] ?? messageOf(error);
  return message.replace(/^[A-Z](?![A-Z])/, (letter) => letter.toLowerCase()).replace(/\.$/, '');
}
