import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { Failure, messageOf } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { type Account, type Invocation, invocationOf } from './invocation.js';

export { accountOf } from './invocation.js';

const KEPT_ERROR_CHARACTERS = 2000;

/** The command being measured. It gets no input and its output is dropped, so that every run is the same. */
export class Subject {
  /** Whether the first exec of a run is setpriv's rather than the command's. */
  readonly isWrapped: boolean;
  private readonly invocation: Invocation;
  private child: ChildProcess | undefined;

  constructor(
    command: string[],
    account: Account | undefined,
    private readonly ignoreFailure: boolean,
  ) {
    this.invocation = invocationOf(command, account);
    this.isWrapped = this.invocation.wrappers > 0;
  }

  /** The elapsed time of one run. `launch` wraps the start of the process. */
  async run(launch = (start: () => ChildProcess) => start()): Promise<number> {
    const {
      argv: [file, ...args],
      env,
    } = this.invocation;
    let startMs = 0;
    let errors = '';
    const child = (this.child = launch(() => {
      startMs = performance.now();
      // In a group of its own, so that `stop` reaches its children too.
      return spawn(file, args, { env, stdio: ['ignore', 'ignore', 'pipe'], detached: true });
    }));
    child.stderr
      ?.setEncoding('utf8')
      .on('data', (text) => (errors = (errors + text).slice(-KEPT_ERROR_CHARACTERS)));
    const [code, signal] = (await once(child, 'exit').catch((error) => {
      throw new Failure(`Cannot run "${printable(file)}": ${messageOf(error)}.`);
    })) as [number | null, string | null];
    const elapsedMs = performance.now() - startMs;
    this.child = undefined;
    // What it wrote last may still be in the pipe, which a child that it left behind can hold open for ever.
    if (code !== 0) await new Promise((resolve) => setTimeout(resolve, 20));
    child.stderr?.destroy();
    if (code === 0 || (this.ignoreFailure && !signal)) return elapsedMs;
    const said = errors
      .split('\n')
      .filter(Boolean)
      .slice(-10)
      .map((line) => `\n  ${printable(line)}`);
    const outcome = signal
      ? `was killed by ${signal}.`
      : `failed with status ${code}. If that is expected, add --ignore-failure.`;
    throw new Failure(`The command ${outcome}${said.join('')}`);
  }

  stop(signal: NodeJS.Signals): void {
    try {
      if (this.child?.pid) process.kill(-this.child.pid, signal);
    } catch {
      // It has just ended.
    }
  }
}
