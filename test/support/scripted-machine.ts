import { Model } from '../../src/engine/model/model.js';
import { Engine } from '../../src/engine/plan/engine.js';

export const paths = (directory, count, from = 0) =>
  Array.from({ length: count }, (_, i) => `${directory}/${from + i}`);

/** Drives the real engine with scripted processes, and holds its requests until a test answers them. */
export class ScriptedMachine {
  queue = new Map();
  submitted = [];
  nowMs = 1;
  lastPid = 100;
  rate = undefined;

  constructor({ spec = 'epcm', maxFiles = 100_000, model = new Model(spec, { maxFiles }), ...options } = {}) {
    this.model = model;
    const sink = {
      submit: (request, done) => {
        this.queue.set(request, done);
        this.submitted.push(request.path);
      },
      cancel: (request) => this.queue.delete(request),
      filesPerSecond: () => this.rate,
    };
    this.engine = new Engine(model, sink, options);
  }

  /** Soonest first. */
  get queued() {
    return [...this.queue.keys()].sort((a, b) => a.dueMs - b.dueMs).map(({ path }) => path);
  }

  send(event) {
    this.engine.handle({ timeMs: (this.nowMs += 0.25), ...event });
  }

  /** `command` 0 stands for a process with no route. */
  exec(path, command = 0, { parent = undefined, place = 1 } = {}) {
    const pid = ++this.lastPid;
    if (parent) this.send({ kind: 'fork', pid: parent, child: pid });
    this.send({ kind: 'exec', pid, path, command, place, sizeBytes: 4096, cachedPages: -1 });
    return pid;
  }

  open(pid, files, details = {}) {
    for (const path of files)
      this.send({ kind: 'open', pid, path, directory: false, sizeBytes: 4096, cachedPages: -1, ...details });
  }

  exit(pid) {
    this.send({ kind: 'exit', pid });
  }

  /** One whole run. Whatever it asks for is found resident, and a second passes. */
  train(binary, command, files, details = {}) {
    const pid = this.exec(binary, command);
    this.open(pid, files, details);
    this.exit(pid);
    this.settle();
  }

  settle() {
    this.answer({ kind: 'resident' });
    this.submitted = [];
    this.nowMs += 1000;
  }

  answer(result) {
    for (const [request, done] of this.queue) {
      this.queue.delete(request);
      done(result);
    }
  }
}
