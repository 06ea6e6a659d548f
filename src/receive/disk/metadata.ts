import { type BigIntStats, chmodSync, closeSync, fsyncSync, lstatSync, lutimesSync, openSync } from 'node:fs';
import type { Path } from '../../common/byte-strings.js';
import { attempt, fsyncAsync, systemCode } from '../../common/system.js';
import type { Metadata } from '../../wire/offers.js';

// What FAT, some network shares, and entries of another owner answer. The content is whole, so that is no failure.
const NOT_KEPT = ['EPERM', 'EACCES', 'ENOTSUP', 'ENOSYS', 'EINVAL', 'EROFS'];

export function whereSupported(change: () => void): void {
  try {
    change();
  } catch (error) {
    if (!NOT_KEPT.includes(systemCode(error) ?? '')) throw error;
  }
}

/** Learns which modes the umask lets through unchanged, to save a chmod on each later entry. */
export class KeptModes {
  readonly #kept = new Map<number, boolean>();

  /** `look` gives the stat of an entry that was just made with `mode`. */
  has(mode: number, look: () => { mode: number }): boolean {
    if (!this.#kept.has(mode)) this.#kept.set(mode, (look().mode & 0o7777) === mode);
    return this.#kept.get(mode) as boolean;
  }
}

/** For `utimes`, which may cut down to microseconds, and reads a negative number, but not a string, as "now". */
export function toTime({ seconds, nanoseconds }: Metadata): number | string {
  const microseconds = Math.floor(nanoseconds / 1000);
  // A float holds sixty-fourths exactly. Any other time is nudged, so that it is not cut to the microsecond before.
  const nudge = microseconds % (1e6 / 64) === 0 ? 0 : seconds < 0 ? -0.25 : 0.25;
  const time = seconds + (microseconds + nudge) / 1e6;
  return time < 0 ? String(time) : time;
}

export function setTime(path: Path, metadata: Metadata): void {
  whereSupported(() => lutimesSync(path, Date.now() / 1000, toTime(metadata)));
}

/** The mode to give an entry that was here before the transfer. */
export function allowedMode(offered: number, existing: BigIntStats, mayWiden: boolean): number {
  // A sender that has proved a file's content gives away nothing of the receiver's by letting others read it.
  const free = existing.isFile() && existing.size > 0n ? 0o755 : 0o700;
  return mayWiden ? offered : offered & (Number(existing.mode) | free);
}

/** Brings a file or link that has the right content up to date in its mode and time. */
export function updateMetadata(path: Path, stat: BigIntStats, metadata: Metadata | undefined, mayWiden: boolean): void {
  if (!metadata) return;
  const mode = allowedMode(metadata.mode, stat, mayWiden);
  // A link's mode means nothing, and chmod would follow it.
  if (stat.isFile() && mode !== (Number(stat.mode) & 0o777)) whereSupported(() => chmodSync(path, mode));
  const gap = stat.mtimeNs - BigInt(metadata.seconds) * 1_000_000_000n - BigInt(metadata.nanoseconds);
  if (gap <= -1000n || gap >= 1000n) setTime(path, metadata);
}

export async function syncFile(path: Path): Promise<void> {
  // Windows syncs only what is open for writing.
  const open = (): number => openSync(path, process.platform === 'win32' ? 'r+' : 'r');
  const fd = attempt(open) ?? whileUnlocked(path, open);
  try {
    await fsyncAsync(fd);
  } finally {
    closeSync(fd);
  }
}

/** A file's own mode may shut its owner out. */
function whileUnlocked<T>(path: Path, use: () => T): T {
  const { mode } = lstatSync(path);
  chmodSync(path, mode | 0o600);
  try {
    return use();
  } finally {
    chmodSync(path, mode);
  }
}

/** Makes a folder's entries durable. Windows cannot open a folder, and has no need to. */
export function syncFolder(path: Path): void {
  if (process.platform === 'win32') return;
  const fd = openSync(path, 'r');
  try {
    whereSupported(() => fsyncSync(fd));
  } finally {
    closeSync(fd);
  }
}
