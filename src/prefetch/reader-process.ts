// The helper that reads one FUSE or network mount. See remote-reader.ts.
import { dieWithParent, exitNow } from '../system/process.js';
import { carryOut, type Order } from './reader.js';

// The probe recognises the helper by this name.
process.title = 'prefetchd-read';
dieWithParent();
// A terminal sends these to the whole group. Whether to stop is the parent's decision.
for (const signal of ['SIGINT', 'SIGHUP']) process.on(signal, () => undefined);
process.on('disconnect', () => exitNow(0));
process.on('message', ([id, order]: [number, Order]) => {
  void carryOut(order).then((report) => process.send?.([id, report]));
});
process.send?.('ready');
