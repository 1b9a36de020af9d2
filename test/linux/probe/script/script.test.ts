import { expect, test } from 'vitest';
import { checkPlatform } from '../../../../src/linux/probe/platform.js';
import { buildScript } from '../../../../src/linux/probe/script/script.js';
import { describeKernel } from '../../../support/kernel.js';

describeKernel('the script', () => {
  test.each([{ sleeps: true }, { detail: 'all', touchFallback: true }])(
    'has no negative constant, which bpftrace 0.25.0 would cast without its sign: %j',
    (options) => {
      const { text } = buildScript({ ...options, tracefs: checkPlatform().tracefs });
      expect(text.match(/.*-\d.*/g)).toBeNull();
    },
  );
});
