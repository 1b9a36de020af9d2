import { expect, test } from 'vitest';
import { runToEnd, scratchDirectory } from '../../support/cli.js';
import { BIN } from '../../support/daemon.js';
import { describeKernel, spareUid } from '../../support/kernel.js';

describeKernel('a daemon in a pod, which has no securityfs, names lockdown', () => {
  test.each([
    ["from its node's", "echo 'none integrity [confidentiality]' >/sys/kernel/security/lockdown"],
    [
      "from the boot's flags",
      'echo ro lockdown=confidentiality >cmdline; mount --bind cmdline /proc/cmdline',
    ],
  ])('%s', async (_, lock) => {
    const home = scratchDirectory();
    const pod = 'mount -t tmpfs none /sys/kernel/security; exec timeout 30 "$@"';
    const node = `mount -t tmpfs none /sys/kernel/security; ${lock}; unshare --mount sh -ec '${pod}' - "$@"; exit`;
    const files = ['--config', '/dev/null', '--socket', `${home}/socket`];
    const daemon = [process.execPath, BIN, 'run', ...files, '--state-dir', home, '--uid', `${spareUid()}`];
    const flags = ['--pid', '--fork', '--mount-proc'];
    expect(
      await runToEnd('unshare', [...flags, 'sh', '-ec', node, '-', ...daemon], { cwd: home }),
    ).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/lockdown is set to confidentiality/),
    });
  });
});
