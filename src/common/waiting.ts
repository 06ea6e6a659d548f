import { setImmediate } from 'node:timers/promises';

/** Lets one task sleep until another has changed something. The sleeper checks its condition again. */
export class Condition {
  #sleepers: (() => void)[] = [];

  wait(): Promise<void> {
    return new Promise((resolve) => this.#sleepers.push(resolve));
  }

  notify(): void {
    if (this.#sleepers.length === 0) return;
    for (const wake of this.#sleepers.splice(0)) wake();
  }
}

const SLICE_MS = 15;

/** Bounds a run of synchronous file system calls, so that sockets and timers are still served. */
export class TimeSlice {
  #start = performance.now();

  get spent(): boolean {
    return performance.now() - this.#start > SLICE_MS;
  }

  async renew(): Promise<void> {
    await setImmediate();
    this.#start = performance.now();
  }
}

/** Marks a promise that is awaited later, or never, so that an early failure does not end the process. */
export function inBackground<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => undefined);
  return promise;
}

/** Stops waiting for `promise`, which may never settle, when `signal` aborts. */
export function orAbort<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener('abort', abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    if (signal.aborted) abort();
  });
}
