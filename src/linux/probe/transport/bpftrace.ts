import { spawn, type ChildProcess } from 'node:child_process';
import { accessSync, closeSync, constants, openSync, readSync } from 'node:fs';
import { cpus } from 'node:os';
import { type BpfObject, objectsOf } from '../../system/bpf.js';
import { memoryFile } from '../../system/memory-file.js';
import { childrenOf } from '../../system/process-table.js';
import { Decoder } from '../events/decoder.js';
import { LastWords } from './last-words.js';

export const BTF = '/sys/kernel/btf/vmlinux';
/** Files followed between two resets. Each of the script's two maps takes about 5 MB of kernel memory. */
const MAP_KEYS = 65536;
/** 4 MB with 4 KB pages, or about 60,000 records. */
const RING_PAGES = 1024;
const FIRST_MINOR_WITH_ONE_RING = 19;
/** Later versions bring a library of their own, which may need types that the script does not name. */
const LAST_MINOR_WITH_TRIMMED_TYPES = 23;
const STATE_AFTER_NAME = ') S'.length - 1;

export interface Script {
  text: string;
  /** BTF with all that the text does not define itself. bpftrace searches it from the start for every name. */
  types: Buffer;
}

export interface Tools {
  bpftraceMinor: number;
  /** Whether setpriv can have the kernel kill bpftrace when this process dies. */
  canTie: boolean;
}

function isWritable(directory: string | undefined): boolean {
  try {
    accessSync(directory ?? '', constants.W_OK | constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Nothing else of ours is passed on: with NOTIFY_SOCKET, bpftrace would tell systemd that the daemon is ready. */
export function inheritedEnvironment(): NodeJS.ProcessEnv {
  const { PATH, LD_LIBRARY_PATH, TMPDIR, RUNTIME_DIRECTORY } = process.env;
  // From 0.25 bpftrace writes a file there as it starts, and the service's /tmp is read-only.
  const places = [TMPDIR, RUNTIME_DIRECTORY?.split(':')[0], '/tmp', '/var/tmp', '/dev/shm'];
  return {
    PATH,
    LD_LIBRARY_PATH,
    TMPDIR: places.find((place) => place?.startsWith('/') && isWritable(place)),
  };
}

/** A file of the kernel's types that `script` needs. With it bpftrace attaches in half the time. */
function trimmedTypes(script: Script, tools: Tools): number | undefined {
  if (tools.bpftraceMinor > LAST_MINOR_WITH_TRIMMED_TYPES) return undefined;
  try {
    return memoryFile('btf', script.types);
  } catch {
    return undefined;
  }
}

function environment(tools: Tools, typesFile: string): NodeJS.ProcessEnv {
  const rings = tools.bpftraceMinor >= FIRST_MINOR_WITH_ONE_RING ? 1 : Math.max(2, cpus().length);
  return {
    ...inheritedEnvironment(),
    // Otherwise 0.17 reads the kernel's types again for each loaded module, and needs CAP_SYS_ADMIN to.
    BPFTRACE_BTF: typesFile,
    BPFTRACE_MAP_KEYS_MAX: String(MAP_KEYS),
    BPFTRACE_MAX_MAP_KEYS: String(MAP_KEYS),
    BPFTRACE_PERF_RB_PAGES: String(Math.max(128, 2 ** Math.floor(Math.log2(RING_PAGES / rings)))),
  };
}

/** One bpftrace process. */
export class Bpftrace {
  /** Resolves, with how it ended, once it is gone and all its messages are in. */
  readonly ended: Promise<string>;
  readonly lastWords = new LastWords();
  private readonly child: ChildProcess;
  private statFile: number | undefined;
  private readonly stat = Buffer.alloc(48);

  constructor(script: Script, tools: Tools, output: number, onMessage: (line: string) => void) {
    // Without setpriv, an orphan dies of SIGPIPE at its next heartbeat.
    const [command, ...args] = [...(tools.canTie ? ['setpriv', '--pdeathsig', 'KILL'] : []), 'bpftrace', '-'];
    const types = trimmedTypes(script, tools);
    try {
      // Detached, so that Ctrl-C leaves it running until the last events are in.
      this.child = spawn(command, args, {
        stdio: ['pipe', output, 'pipe', types ?? 'ignore'],
        env: environment(tools, types === undefined ? BTF : '/proc/self/fd/3'),
        cwd: '/',
        detached: true,
      });
    } finally {
      if (types !== undefined) closeSync(types);
    }
    this.child.stdin?.on('error', () => {}).end(script.text);
    const text = (line: string) => {
      this.lastWords.add(line);
      onMessage(line);
    };
    const lines = new Decoder(text);
    this.child.stderr?.on('data', (chunk: Buffer) => lines.push(chunk));
    // Its very last line may be unfinished.
    this.child.stderr?.on('end', () => lines.push(Buffer.from('\n')));
    this.ended = new Promise<string>((resolve) => {
      this.child.on('error', (error) => resolve(`could not be started (${error.message})`));
      this.child.on('close', (code, signal) =>
        resolve(signal ? `was ended by ${signal}` : `exited with status ${code}`),
      );
    }).finally(() => {
      if (this.statFile !== undefined) closeSync(this.statFile);
      this.statFile = undefined;
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Its maps and programs. Call it once, when they are loaded. It may be the child of a wrapper that stays. */
  findObjects(): BpfObject[] {
    for (let pids = [this.child.pid!]; pids.length > 0; pids = pids.flatMap(childrenOf)) {
      const objects = pids.flatMap(objectsOf);
      if (objects.length === 0) continue;
      this.statFile = openSync(`/proc/${objects[0].pid}/stat`, 'r');
      return objects;
    }
    return [];
  }

  /** It is only when the kernel's buffers are empty or its pipe is full. */
  isAsleep(): boolean {
    // Until `findObjects` it has printed only heartbeats, whose order does not matter.
    if (this.statFile === undefined) return true;
    try {
      const length = readSync(this.statFile, this.stat, 0, this.stat.length, 0);
      return this.stat[this.stat.lastIndexOf(0x29, length - 1) + STATE_AFTER_NAME] === 0x53;
    } catch {
      return false;
    }
  }

  /** On a gentler signal it would first print its maps. The kernel detaches the probes either way. */
  kill(): void {
    // With its group, in case it is a wrapper's child. Until Node has seen it end, the id is still its own.
    const { pid, exitCode, signalCode } = this.child;
    if (pid !== undefined && exitCode === null && signalCode === null) process.kill(-pid, 'SIGKILL');
  }
}
