// Modes and times.
import { type BigIntStats, chmodSync, lstatSync, lutimesSync } from 'node:fs';
import type { Path } from '../../common/byte-strings.js';
import { isUnsupported, systemCode, systemReason } from '../../common/system.js';
import type { Metadata } from '../../wire/offers.js';

export const OWNER_ALL = 0o700;
const BILLION = 1_000_000_000n;
// What FAT, some network shares, and entries of another owner answer.
const REFUSALS = ['EPERM', 'EACCES', 'EROFS'];

/** Sets modes and times for one transfer. The content is whole, so a refusal is no failure, but is worth a warning. */
export class MetadataSetter {
  readonly #refused = new Map<'modes' | 'times', string>();

  get warning(): string | undefined {
    if (this.#refused.size === 0) return undefined;
    const kinds = [...this.#refused.keys()].sort().join(' and ');
    return `some ${kinds} could not be set: ${[...new Set(this.#refused.values())].join('; ')}`;
  }

  try(kind: 'modes' | 'times', change: () => void): void {
    try {
      change();
    } catch (error) {
      if (!isUnsupported(error) && !REFUSALS.includes(systemCode(error) ?? '')) throw error;
      if (!this.#refused.has(kind)) this.#refused.set(kind, systemReason(error));
    }
  }

  setMode(path: Path, mode: number): void {
    this.try('modes', () => chmodSync(path, mode));
  }

  setTime(path: Path, metadata: Metadata): void {
    this.try('times', () => lutimesSync(path, Date.now() / 1000, toTime(metadata)));
  }

  /** Brings a file or link that has the right content up to date in its mode and time. */
  update(path: Path, stat: BigIntStats, metadata: Metadata | undefined, mayWiden: boolean): void {
    if (!metadata) return;
    const mode = allowedMode(metadata.mode, stat, mayWiden);
    // A link's mode means nothing, and chmod would follow it.
    if (stat.isFile() && mode !== (Number(stat.mode) & 0o777)) this.setMode(path, mode);
    const gap = stat.mtimeNs - BigInt(metadata.seconds) * BILLION - BigInt(metadata.nanoseconds);
    if (gap <= -1000n || gap >= 1000n) this.setTime(path, metadata);
  }
}

/** Learns what the umask, or a folder's default ACL, makes of each mode, to save a chmod on each later entry there. */
export class GivenModes {
  readonly #given = new Map<number, number>();

  /** `look` gives the stat of an entry that was just made with `mode`. */
  of(mode: number, look: () => { mode: number }): number {
    if (!this.#given.has(mode)) this.#given.set(mode, look().mode & 0o7777);
    return this.#given.get(mode) as number;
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

export function metadataOf({ mode, mtimeNs }: BigIntStats): Metadata {
  const nanoseconds = ((mtimeNs % BILLION) + BILLION) % BILLION;
  return {
    mode: Number(mode) & 0o777,
    seconds: Number((mtimeNs - nanoseconds) / BILLION),
    nanoseconds: Number(nanoseconds),
  };
}

export function restoreTime(path: Path, before: BigIntStats): void {
  if (lstatSync(path, { bigint: true }).mtimeNs === before.mtimeNs) return;
  lutimesSync(path, before.atime, toTime(metadataOf(before)));
}

/** The mode to give an entry that was here before the transfer. */
export function allowedMode(offered: number, existing: BigIntStats, mayWiden: boolean): number {
  // A sender that has proved a file's content gives away nothing of the receiver's by letting others read it.
  const free = existing.isFile() && existing.size > 0n ? 0o755 : 0o700;
  return mayWiden ? offered : offered & (Number(existing.mode) | free);
}
