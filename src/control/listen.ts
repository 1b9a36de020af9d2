import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, lchownSync, lstatSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { connect, type Server } from 'node:net';
import { dirname, resolve } from 'node:path';
import { BadInput, codeOf, Failure, messageOf } from '../base/failure.js';
import { printable } from '../base/path.js';
import { checkSocketPath, connectable } from '../base/socket-path.js';

/** Used, if it exists, when no group is configured and the daemon runs in root's. */
const USUAL_GROUP = 'prefetchd';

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

function withUmask(mask: number, action: () => void): void {
  const before = process.umask(mask);
  try {
    action();
  } finally {
    process.umask(before);
  }
}

/** Listens on a socket that its owner and `group` may use, and that nobody else could at any moment. */
export async function listenPrivately(
  server: Server,
  path: string,
  group: string | undefined,
): Promise<void> {
  checkSocketPath(path);
  const gid = groupId(group);
  try {
    withUmask(0o022, () => mkdirSync(dirname(resolve(path)), { recursive: true }));
    await removeIfStale(path);
    // `listen` binds before it returns, so the socket is born closed to the group and to others.
    withUmask(0o077, () => server.listen({ path: connectable(path) }));
    await once(server, 'listening');
    giveToGroup(path, gid);
    chmodSync(path, 0o660);
  } catch (error) {
    if (server.listening) server.close();
    if (error instanceof Failure) throw error;
    throw new Failure(
      `Cannot create the socket ${printable(path)} (${messageOf(error)}). Check its directory, or choose another path with --socket.`,
    );
  }
}
