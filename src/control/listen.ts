import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import {
  type BigIntStats,
  chmodSync,
  closeSync,
  constants,
  fstatSync,
  lchownSync,
  linkSync,
  lstatSync,
  openSync,
  readFileSync,
  rmSync,
} from 'node:fs';
import { unlink } from 'node:fs/promises';
import { connect, type Server } from 'node:net';
import { basename, dirname, resolve } from 'node:path';
import { BadInput, causeOf, codeOf, Failure, messageOf } from '../base/failure.js';
import { printable } from '../base/path.js';
import { checkSocketPath, connectable } from '../base/socket-path.js';
import { leadsTo } from '../linux/system/file-identity.js';
import { makeDirectory } from '../linux/system/make-directory.js';

/** Used, if it exists, when no group is configured and the daemon runs in root's. */
const USUAL_GROUP = 'prefetchd';
/** Node does not name it. It is the same on x86-64 and arm64. */
const O_PATH = 0o10000000;

function idInGroupFile(group: string, read: () => string): number | undefined {
  try {
    const entry = read()
      .split('\n')
      .find((line) => line.startsWith(`${group}:`));
    return entry === undefined ? undefined : Number(entry.split(':')[2]);
  } catch {
    return undefined;
  }
}

function groupId(group: string | undefined): number {
  const local = idInGroupFile(group ?? USUAL_GROUP, () => readFileSync('/etc/group', 'utf8'));
  if (group === undefined) return process.getegid!() || (local ?? 0);
  if (/^\d+$/.test(group)) return Number(group);
  const id =
    local ??
    idInGroupFile(group, () =>
      execFileSync('getent', ['group', '--', group], { encoding: 'utf8', timeout: 5000 }),
    );
  if (id !== undefined) return id;
  throw new BadInput(
    `There is no group "${printable(group)}" for the socket. Create it with groupadd, or change socket_group.`,
  );
}

async function removeIfStale(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket())
    throw new Failure(
      `${printable(path)} exists and is not a socket. Move it away, or choose another path with --socket.`,
    );
  const probe = connect({ path: connectable(path) });
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (codeOf(error) === 'ECONNREFUSED' || codeOf(error) === 'ENOENT') return rmSync(path, { force: true });
    // EAGAIN is a listener whose backlog is full.
    if (codeOf(error) !== 'EAGAIN') throw error;
  } finally {
    probe.destroy();
  }
  throw new Failure(
    `Another daemon is already listening on ${printable(path)}. Stop it first, or choose another path with --socket.`,
  );
}

function giveToGroup(path: string, gid: number): void {
  try {
    if (lstatSync(path).gid !== gid) lchownSync(path, -1, gid);
  } catch (error) {
    throw new BadInput(
      `Cannot give the socket to group ${gid} (${messageOf(error)}). Under systemd, add it to SupplementaryGroups= in the unit.`,
    );
  }
}

/** Whoever can write its directory may have put a link in the socket's place, which a plain chmod would follow. */
function openToGroup(path: string): BigIntStats {
  const fd = openSync(path, O_PATH | constants.O_NOFOLLOW);
  try {
    const socket = fstatSync(fd, { bigint: true });
    if (!socket.isSocket()) throw new Error('something else has taken its place');
    chmodSync(`/proc/self/fd/${fd}`, 0o660);
    return socket;
  } finally {
    closeSync(fd);
  }
}

function withUmask(mask: number, action: () => void): void {
  const before = process.umask(mask);
  try {
    action();
  } finally {
    process.umask(before);
  }
}

/** A socket that its owner and a group may use, and that nobody else could at any moment. */
export class PrivateSocket {
  private readonly gid: number;
  private bound: BigIntStats | undefined;

  constructor(
    private readonly server: Server,
    private readonly path: string,
    group: string | undefined,
  ) {
    checkSocketPath(path);
    this.gid = groupId(group);
  }

  /** Whether clients still reach this server at the path. */
  async isInPlace(): Promise<boolean> {
    return this.bound !== undefined && leadsTo(this.path, this.bound);
  }

  /** Throws a Failure. It may be called again once the socket is no longer in place. */
  async listen(): Promise<void> {
    const { server, path } = this;
    this.bound = undefined;
    if (server.listening) server.close();
    try {
      const directory = dirname(resolve(path));
      withUmask(0o022, () => makeDirectory(directory, 0o755));
      await removeIfStale(path);
      const fd = openSync(directory, O_PATH | constants.O_DIRECTORY);
      await this.bindIn(`/proc/self/fd/${fd}`).finally(() => closeSync(fd));
    } catch (error) {
      if (server.listening) server.close();
      if (error instanceof Failure) throw error;
      throw new Failure(
        `Cannot create the socket ${printable(path)}: ${causeOf(error)}. Check its directory, or choose another path with --socket.`,
      );
    }
  }

  /** Leaves alone whatever has taken its place. */
  async remove(): Promise<void> {
    // A socket that stays behind is stale, and the next start replaces it.
    if (await this.isInPlace()) await unlink(this.path).catch(() => {});
    this.bound = undefined;
  }

  /**
   * Node removes the name that it has bound when it stops listening, even if that is another daemon's socket by then.
   * So it binds a name of no use to anyone. `directory` is a short path, which leaves room for that name.
   */
  private async bindIn(directory: string): Promise<void> {
    const temporary = `${directory}/prefetchd-${Math.random().toString(36).slice(2)}`;
    // `listen` binds before it returns, so the socket is born closed to the group and to others.
    withUmask(0o077, () => this.server.listen({ path: temporary }));
    await once(this.server, 'listening');
    try {
      giveToGroup(temporary, this.gid);
      const bound = openToGroup(temporary);
      linkSync(temporary, `${directory}/${basename(this.path)}`);
      this.bound = bound;
    } finally {
      rmSync(temporary, { force: true });
    }
  }
}
