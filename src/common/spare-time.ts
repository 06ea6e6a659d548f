/** Milliseconds that this thread has spent with nothing to do. A wait measured by it leaves out our own work. */
export function idleClock(): number {
  return performance.nodeTiming?.idleTime ?? 0;
}

/**
 * How much of `elapsed` a transfer had to spare, given the thread's `idle` time and the `most` that the transfer's own
 * bytes can have cost. Whatever else keeps the thread busy would not go away if the transfer did less.
 */
export function spareTime(elapsed: number, idle: number, most: number): number {
  return Math.max(0, Math.min(elapsed, Math.max(idle, elapsed - most)));
}
