import { sendDatagram } from '../linux/system/datagram.js';

/** Far below any socket's limit, and more than `systemctl status` shows. */
const MAX_STATUS_LENGTH = 500;

/**
 * Tells systemd how the daemon is doing, as sd_notify(3) describes. Without NOTIFY_SOCKET it does nothing.
 * No method throws or blocks.
 */
export class Notifier {
  readonly #send: ((message: string) => void) | undefined;
  readonly #watchdog: NodeJS.Timeout | undefined;
  #status: string | undefined;
  #ready = false;
  #stopping = false;

  /**
   * Takes systemd's variables out of `env`, so that no child notifies in the daemon's name, and feeds the
   * watchdog for as long as the event loop turns.
   */
  constructor(onError: (error: unknown) => void, env: NodeJS.ProcessEnv = process.env) {
    const { NOTIFY_SOCKET: address, WATCHDOG_USEC: limitUs, WATCHDOG_PID: watched } = env;
    delete env.NOTIFY_SOCKET;
    delete env.WATCHDOG_USEC;
    delete env.WATCHDOG_PID;
    if (!address) return;

    let failing = false;
    this.#send = (message) => {
      try {
        sendDatagram(address, message);
        failing = false;
      } catch (error) {
        if (!failing) onError(error);
        failing = true;
      }
    };
    if (Number(limitUs) > 0 && (watched === undefined || Number(watched) === process.pid)) {
      // A third of the limit, so that one late or lost message is not fatal.
      const periodMs = Math.min(Number(limitUs) / 1000 / 3, 3_600_000);
      this.#watchdog = setInterval(() => this.#send?.('WATCHDOG=1'), periodMs).unref();
    }
  }

  /** Whether a service manager is waiting for `ready`. */
  get awaited(): boolean {
    return this.#send !== undefined && !this.#ready;
  }

  /** Events are arriving from the probe, or a boot should not wait for that. */
  ready(): void {
    if (this.#stopping) return;
    this.#ready = true;
    this.#send?.('READY=1');
  }

  /** The line that `systemctl status` shows. It is sent only when it changes. */
  status(text: string): void {
    if (text === this.#status) return;
    this.#status = text;
    // A newline would begin another assignment.
    this.#send?.(`STATUS=${text.slice(0, MAX_STATUS_LENGTH).replace(/\p{Cc}/gu, ' ')}`);
  }

  /** Follow with `reloaded`, whether or not the reload worked. */
  reloading(): void {
    if (this.#ready) this.#send?.(`RELOADING=1\nMONOTONIC_USEC=${process.hrtime.bigint() / 1000n}`);
  }

  /** systemd takes READY as the end of a reload, so one that comes before `ready` goes unannounced. */
  reloaded(): void {
    if (this.#ready) this.#send?.('READY=1');
  }

  stopping(): void {
    clearInterval(this.#watchdog);
    this.#stopping = true;
    this.#send?.('STOPPING=1');
  }
}
