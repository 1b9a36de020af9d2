import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { BadInput, Failure, messageOf } from '../../base/failure.js';
import { pathFromText, printable } from '../../base/path.js';
import { launchesOf } from './launch.js';

const KEPT_ERROR_CHARACTERS = 2000;

export interface Account {
  name: string;
  uid: string;
  gid: string;
  home: string;
}

/** `user` is a name or a uid. */
export function accountOf(user: string): Account {
  const { stdout } = spawnSync('getent', ['passwd', '--', user], { encoding: 'utf8' });
  const [name, , uid, gid, , home] = (stdout ?? '').split(':');
  if (user === '' || home === undefined)
    throw new BadInput(`There is no user "${printable(user)}". Name one with --user.`);
  return { name, uid, gid, home };
}

/** The command being measured. It gets no input and its output is dropped, so that every run is the same. */
export class Subject {
  /** Whether the first exec of a run is setpriv's rather than the command's. */
  readonly isWrapped: boolean = false;
  private readonly argv: string[];
  private readonly env = { ...process.env };
  private child: ChildProcess | undefined;

  constructor(
    command: string[],
    account: Account | undefined,
    private readonly ignoreFailure: boolean,
  ) {
    const path = this.env.PATH === undefined ? undefined : pathFromText(this.env.PATH);
    if (launchesOf(command.map(pathFromText), path).length === 0) {
      const hint = this.env.SUDO_UID ? ' sudo has its own PATH, so give the full path.' : '';
      throw new BadInput(`Cannot run "${printable(command[0])}": no such program.${hint}`);
    }
    this.argv = command;
    if (!account || account.uid === String(process.getuid?.())) return;
    this.isWrapped = true;
    // Node's own uid option would drop the user's supplementary groups.
    this.argv = [
      'setpriv',
      '--reuid',
      account.uid,
      '--regid',
      account.gid,
      '--init-groups',
      '--',
      ...command,
    ];
    Object.assign(this.env, { HOME: account.home, USER: account.name, LOGNAME: account.name });
  }

  /** The elapsed time of one run. `launch` wraps the start of the process. */
  async run(launch = (start: () => ChildProcess) => start()): Promise<number> {
    const [file, ...args] = this.argv;
    let startMs = 0;
    let errors = '';
    const child = (this.child = launch(() => {
      startMs = performance.now();
      // In a group of its own, so that `stop` reaches its children too.
      return spawn(file, args, { env: this.env, stdio: ['ignore', 'ignore', 'pipe'], detached: true });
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
