import { checkReader } from '../linux/prefetch/reader/reader.js';
import { askBpftraceEarly, checkPlatform } from '../linux/probe/platform.js';
import { returnLargeBlocks } from '../linux/system/allocator.js';
import { putCompilerLast, tuneRuntime } from '../linux/system/runtime.js';
import { messageOf } from '../base/failure.js';
import { Turns } from '../base/pace.js';
import { loadConfig, reloadConfig, type RunFlags } from '../config/config.js';
import { isBootTime, systemdIsBooting } from './boot.js';
import { Daemon } from './daemon.js';
import { createLogger } from './logger.js';
import { Notifier } from './notify.js';
import { ServicePacks } from './service-packs.js';

/** Runs until SIGTERM or SIGINT. Throws a Failure if it cannot start. */
export async function runDaemon(flags: RunFlags): Promise<void> {
  // Listening comes first: by default each of these would end the process without a checkpoint.
  const stopSignal = new Promise<string>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve(signal));
  });
  let reloadWanted = false;
  let onHangUp = () => void (reloadWanted = true);
  process.on('SIGHUP', () => onHangUp());

  const bpftraceAnswered = askBpftraceEarly();
  tuneRuntime();
  putCompilerLast();
  const config = await loadConfig(flags);
  returnLargeBlocks();
  const logger = createLogger(config.logLevel);
  checkReader();
  await bpftraceAnswered;
  checkPlatform();
  const notifier = new Notifier((error) => logger.warn(`Cannot notify systemd: ${messageOf(error)}.`));
  const daemon = await Daemon.open(config, logger, notifier);

  const isService = process.env.STATE_DIRECTORY === config.stateDir;
  const packs = isService
    ? new ServicePacks(daemon, daemon.checkpointer.state, (text) => logger.warn(text))
    : undefined;
  daemon.checkpointer.onSaved = () => packs?.update();
  const start = async () => {
    await daemon.start();
    const { bpftracePid } = daemon.pipeline.probe.stats;
    if (bpftracePid !== undefined && daemon.pipeline.probe.state === 'running') packs?.noteStart(bpftracePid);
    await packs?.update();
  };

  const reloads = new Turns();
  const reload = async () => {
    notifier.reloading();
    try {
      const reloaded = await reloadConfig(daemon.config, flags);
      await daemon.configure(reloaded.config);
      packs?.prepareFor(reloaded.fresh);
      await packs?.update();
      logger.info(reloaded.summary);
    } catch (error) {
      for (const mistake of messageOf(error).split('\n')) logger.error(mistake);
      logger.error('The configuration was not reloaded. The old settings stay in force.');
      // Each reload is asked for by a person, who must see its errors even if they are the same.
      logger.flush();
    }
    notifier.reloaded();
  };
  onHangUp = () => void reloads.take(reload);
  if (reloadWanted) onHangUp();

  if (notifier.awaited && isBootTime())
    void systemdIsBooting().then((booting) => booting && notifier.ready());

  try {
    const signal = await Promise.race([stopSignal, start().then(() => stopSignal)]);
    logger.info(`Stopping on ${signal}.`);
  } finally {
    onHangUp = () => {};
    notifier.stopping();
    await reloads.idle();
    if (!(await daemon.stop())) process.exitCode = 1;
    logger.flush();
  }
}
