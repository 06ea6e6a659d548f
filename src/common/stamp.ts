import type { BigIntStats, Stats } from 'node:fs';

/** What shows whether a path is still the same file with the same content. A `Stats` is one, but far larger. */
export type Stamp = Pick<Stats, 'dev' | 'ino' | 'size' | 'mtimeMs' | 'ctimeMs'>;

// Rounding alone can part two readings of one time by this much, and no file changes twice within it.
const SAME_TIME_MS = 0.001;

export function toStamp({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): Stamp {
  const [mtimeMs, ctimeMs] = [Number(mtimeNs) / 1e6, Number(ctimeNs) / 1e6];
  return { dev: Number(dev), ino: Number(ino), size: Number(size), mtimeMs, ctimeMs };
}

function isSameFile(a: Stamp, b: Stamp): boolean {
  return a.dev === b.dev && a.ino === b.ino;
}

export function isUnchanged(before: Stamp, after: Stamp): boolean {
  // A writer can set the modification time back, but not the change time.
  const sameTimes = isSameTime(before.mtimeMs, after.mtimeMs) && isSameTime(before.ctimeMs, after.ctimeMs);
  return sameTimes && before.size === after.size && isSameFile(before, after);
}

function isSameTime(a: number, b: number): boolean {
  return Math.abs(a - b) <= Math.max(SAME_TIME_MS, 4 * Number.EPSILON * Math.abs(a));
}
