import { createWriteStream, fstatSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { isatty } from 'node:tty';

/** For content. `process.stdout` ignores a short write to a full file system, and drops all that is meant for a disk. */
export function standardOutput(): Writable {
  const stat = fstatSync(1);
  if (stat.isFIFO() || stat.isSocket() || isatty(1)) return process.stdout;
  return createWriteStream('', { fd: 1, autoClose: false });
}
