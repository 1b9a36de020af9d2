import { mkdtempSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Failure } from '#prefetchd/base/failure.js';
import { bytesReadBy, childrenOf } from '../system/proc.js';
import { run, type Started, startServer, until } from '../system/processes.js';
import { NODE_WITH_TYPES, PROJECT } from '../system/project.js';
import type { Sandbox } from '../system/sandbox.js';
import type { Storage } from './storage.js';
import { isMounted, unmount } from './unmount.js';

const RELAY = fileURLToPath(new URL('relay.ts', import.meta.url));
const ONE_WAY_DELAY_MS = 1;
const QUIET_MS = 40;

/** Serves `tree` over sshfs at `sandbox.root`. Its timing is its own, whatever the profile. */
export async function openSshfs({ memory, root }: Sandbox, tree: string): Promise<Storage> {
  // The cache may lie where the server's user cannot go.
  const served = mkdtempSync(`${memory}/served-`);
  await run(['mount', '--bind', '-o', 'ro', tree, served]);
  let relay: Started;
  // The loader of TypeScript may have started a child before the server.
  const bytesRead = () => bytesReadBy(childrenOf(relay.pid).at(-1)!);

  return {
    /** A new connection and a new mount: neither the kernel nor sshfs remembers anything. */
    async empty() {
      await unmount(root);
      relay = startServer([...NODE_WITH_TYPES, RELAY, ONE_WAY_DELAY_MS], { cwd: PROJECT });
      const port = await until('the relay to listen', () => {
        relay.assertRunning('The relay');
        return parseInt(relay.output());
      });
      const options = `directport=${port},ro,allow_other,kernel_cache`;
      const client = startServer(['sshfs', '-f', '-o', options, `127.0.0.1:${served}`, root]);
      await until('sshfs to mount', () => {
        client.assertRunning('sshfs');
        return isMounted(root);
      });
      // Answered only once the connection is up.
      await stat(root);
    },

    edit() {
      throw new Failure('sshfs is served read-only. Choose workloads whose files do not change.');
    },

    /** By the server: file contents, and the requests for them. */
    bytesRead,

    async settle() {
      await until('sshfs to fall quiet', async () => {
        const before = bytesRead();
        await sleep(QUIET_MS);
        return bytesRead() === before;
      });
    },
  };
}
