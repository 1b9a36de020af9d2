/** Stands in for the prefetcher: each request not cancelled by the next `finish` counts as read, at no cost. */
export class InstantSink {
  requests = 0;
  #queued = new Map();

  submit(request, done) {
    this.requests++;
    this.#queued.set(request, done);
  }

  cancel(request) {
    return this.#queued.delete(request);
  }

  filesPerSecond() {
    return undefined;
  }

  finish(nowMs) {
    for (const [request, done] of this.#queued) {
      this.#queued.delete(request);
      const bytes = Math.max(0, request.sizeBytes);
      done({ kind: 'read', bytes, startMs: nowMs, endMs: nowMs, device: 'instant' });
    }
  }
}
