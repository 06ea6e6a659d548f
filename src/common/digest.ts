// Not `hash` by name, or a Node without it would fail before it could be told which Node is needed.
import crypto, { type Hash } from 'node:crypto';
import { READ_SKEW, readAt } from './read.js';

export const DIGEST_LENGTH = 32;
const READ_SIZE = 512 * 1024;

/** SHA-256 in lower-case hex, as `sha256sum` prints it. */
export type Digest = string;

export function digestOf(bytes: Uint8Array | string): Digest {
  return crypto.hash('sha256', bytes, 'hex');
}

export function newHash(): Hash {
  return crypto.createHash('sha256');
}

/** Hashes a file's first `length` bytes, or all of a shorter one. `onBytes` may throw to stop it. */
export async function hashPrefix(fd: number, length: number, onBytes: (count: number) => void): Promise<Hash> {
  const hasher = newHash();
  const buffer = Buffer.allocUnsafe(READ_SKEW + Math.min(length, READ_SIZE)).subarray(READ_SKEW);
  for (let position = 0; position < length; position += buffer.length) {
    const count = await readAt(fd, buffer.subarray(0, length - position), position);
    if (count === 0) break;
    hasher.update(buffer.subarray(0, count));
    onBytes(count);
  }
  return hasher;
}
