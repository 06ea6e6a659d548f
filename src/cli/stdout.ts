import { createWriteStream } from 'node:fs';
import { Socket } from 'node:net';
import type { Writable } from 'node:stream';

/**
 * For content. Unless it is a pipe, a terminal or a stream socket, `process.stdout` loses bytes without a word: it
 * ignores a short write to a full file system, and drops all that is meant for a disk or a packet socket.
 */
export function standardOutput(): Writable {
  if (process.stdout instanceof Socket) return process.stdout;
  return createWriteStream('', { fd: 1, autoClose: false });
}
