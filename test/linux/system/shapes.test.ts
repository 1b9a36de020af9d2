import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

const RUNTIME = new URL('../../../dist/linux/system/runtime.js', import.meta.url).href;

test('an old object takes the present shape of its class, however it is reached', () => {
  const script = `import { updateShapes } from ${JSON.stringify(RUNTIME)};
    class Clock { ms = 0; owner = undefined }
    const [old, other] = [new Clock(), new Clock()];
    old.owner = { part: { old } };
    const root = old.owner;
    other.ms = 0.5;
    const before = %HaveSameMap(old, other);
    updateShapes(root);
    console.log(before, %HaveSameMap(old, other));`;
  const flags = ['--allow-natives-syntax', '--input-type=module', '--eval', script];
  expect(execFileSync(process.execPath, flags, { encoding: 'utf8', env: {} })).toBe('false true\n');
});
