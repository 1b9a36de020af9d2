import { readFileSync } from 'node:fs';

/** The environment as the caller gave it, without the thread pool's size that bin/prefetchd.cjs has added. */
export function callersEnvironment(): NodeJS.ProcessEnv {
  const env = { ...process.env };
  try {
    if (!`\0${readFileSync('/proc/self/environ', 'latin1')}`.includes('\0UV_THREADPOOL_SIZE='))
      delete env.UV_THREADPOOL_SIZE;
  } catch {
    // Without /proc there is no telling, and the command matters more.
  }
  return env;
}
