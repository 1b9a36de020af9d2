import { realpath, stat } from 'node:fs/promises';
import { BadInput, causeOf, Failure } from '../base/failure.js';
import { printable } from '../base/path.js';
import { tryWriting } from '../store/file-io.js';
import { isStdout } from '../store/transfer.js';

interface Expectations {
  /** The file that the command reads, and what a message calls it. */
  input?: { path: string; role: string };
  /** Whether a pipe or a device will do, which is written into and not replaced. */
  takesStream?: boolean;
}

/** For a command that prints a summary and writes `-o FILE`: fails before any work is done, and changes nothing. */
export async function checkOutput(file: string, { input, takesStream }: Expectations): Promise<void> {
  if (file === '') throw new BadInput('--output cannot be empty.');
  const [old, source] = await Promise.all(
    [file, input?.path ?? ''].map((path) => stat(path).catch(() => undefined)),
  );
  const cannot = (cause: string) => `Cannot write ${printable(file)}: ${cause}.`;
  if (file === '-' || (old && !old.isCharacterDevice() && isStdout(old)))
    throw new BadInput('Standard output is for the summary. Give -o a file.');
  if (old && !old.isFile()) {
    if (takesStream && !old.isDirectory()) return;
    throw new BadInput(cannot('it is not a regular file'));
  }
  if (input && source && source.dev === old?.dev && source.ino === old.ino)
    throw new BadInput(cannot(`it is the ${input.role} itself`));
  await tryWriting(old ? await realpath(file) : file).catch((error: unknown) => {
    throw new Failure(cannot(causeOf(error)));
  });
}
