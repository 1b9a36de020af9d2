import { printablePath } from '../../../base/path.js';

const MAX_LINES = 3;
/** What a healthy bpftrace prints too. A warning is followed by the line of the script that it is about. */
const ROUTINE = /RLIMIT_MEMLOCK|^Attach(ing|ed) \d+ probes|^(\w+: )?Lost \d+ events?|^\s|WARNING|HINT/;
const FAULT = /error|bug|denied|not permitted|fail|setpriv/i;

/** What bpftrace wrote to its standard error that may say why it ended. */
export class LastWords {
  private firstFault: string | undefined;
  private latest: string[] = [];

  add(line: string): void {
    if (ROUTINE.test(line)) return;
    if (FAULT.test(line)) this.firstFault ??= line;
    this.latest = [...this.latest, line].slice(-MAX_LINES);
  }

  /** The first fault is usually the cause of the later ones. One that is not worded as a fault comes last. */
  after(ending: string): string {
    const lines = new Set([this.firstFault ?? [], this.latest].flat());
    return lines.size === 0 ? ending : `${ending}: ${[...lines].map(printablePath).join('; ')}`;
  }
}
