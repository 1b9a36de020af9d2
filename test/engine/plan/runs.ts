import { ScriptedMachine } from '../../support/scripted-machine.js';

/** A machine whose commands have a user and a directory, as the probe reports them. */
export class Runs extends ScriptedMachine {
  start(path, { command = 1, place = 1, cwd = 1, uid = 1000, sizeBytes = 4096, ...rest } = {}) {
    const pid = ++this.lastPid;
    this.send({ kind: 'exec', pid, path, command, place, cwd, uid, sizeBytes, cachedPages: -1, ...rest });
    return pid;
  }

  /** A whole run, in which `work` is given the pid. */
  run(path, details, work) {
    const pid = this.start(path, details);
    if (Array.isArray(work)) this.open(pid, work);
    else work(pid);
    this.exit(pid);
    this.settle();
  }

  get requests() {
    return [...this.queue.keys()];
  }

  /** A lull, in which the engine tidies up. */
  rest() {
    this.engine.tick((this.nowMs += 20_000));
  }
}
