import { createReadStream, fstatSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { HsendError } from '../errors.js';

/** Node gives an empty stream for a folder or a disk on standard input, which would pass for empty content. */
export function standardInput(): Readable {
  const stat = fstatSync(0);
  if (stat.isDirectory()) throw new HsendError('BAD_SOURCE', 'standard input is a folder; give its path instead');
  if (!stat.isFile() && !stat.isBlockDevice()) return process.stdin;
  return createReadStream('', { fd: 0, highWaterMark: 1024 * 1024 });
}
