import { BadInput } from '../../base/failure.js';
import { type BytePath, pathFromText, printablePath } from '../../base/path.js';
import { rawArgument } from '../raw-arguments.js';
import { followLinks } from './follow-links.js';
import { absolute, RESOLVE_WAIT_MS, resolvePaths } from './resolve.js';

function bytesOf(argument: string): BytePath {
  if (argument === '') throw new BadInput('A path cannot be empty.');
  return rawArgument(argument) ?? pathFromText(argument);
}

const isInContainer = (path: BytePath) => path.startsWith('@');

/**
 * The names that the model uses for path arguments: absolute, with symlinks resolved as far as the path
 * exists. `@VOLUME/path` names a container's file and is kept; write `./@name` for a file of that name.
 */
export async function modelPaths(pathArguments: readonly string[]): Promise<BytePath[]> {
  const paths = pathArguments.map(bytesOf);
  const resolved = await resolvePaths(paths.filter((path) => !isInContainer(path)));
  const stuck = resolved.find(({ isComplete }) => !isComplete);
  if (stuck)
    process.stderr.write(
      `prefetchd: The storage of ${printablePath(stuck.name)} has not answered for ${RESOLVE_WAIT_MS / 1000} s. ` +
        'Symbolic links on it are not followed.\n',
    );
  return paths.map((path) => (isInContainer(path) ? path : resolved.shift()!.name));
}

export const modelPath = async (argument: string): Promise<BytePath> => (await modelPaths([argument]))[0];

/** For a file that this process is about to open, and so must wait for anyway. */
export const ownPath = (argument: string): Promise<BytePath> => followLinks(absolute(bytesOf(argument)));
