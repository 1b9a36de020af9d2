import { mkdtempSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Failure } from '../../dist/base/failure.js';
import { bytesReadBy, childrenOf } from '../system/proc.js';
import { run, startServer, until } from '../system/processes.js';
import { isMounted, unmount } from './unmount.js';

const RELAY = fileURLToPath(new URL('relay.js', import.meta.url));
const ONE_WAY_DELAY_MS = 1;
const QUIET_MS = 40;

/** Serves `tree` over sshfs at `sandbox.root`. It has the interface of a slow disk. */
export async function openSshfs({ memory, root }, tree) {
  // The cache may lie where the server's user cannot go.
  const served = mkdtempSync(`${memory}/served-`);
  await run(['mount', '--bind', '-o', 'ro', tree, served]);
  let relay;
  const bytesRead = () => bytesReadBy(childrenOf(relay.pid)[0]);

  return {
    /** A new connection and a new mount: neither the kernel nor sshfs remembers anything. */
    async empty() {
      await unmount(root);
      relay = startServer([process.execPath, RELAY, ONE_WAY_DELAY_MS]);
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
