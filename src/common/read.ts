import { read } from 'node:fs';

/**
 * Where to start in a large buffer that files are read into. Such buffers start 16 bytes into a page, and AMD's Zen 3
 * copies several times more slowly to a place that is less than 32 bytes further into its page than the source.
 */
export const READ_SKEW = 48;

/** Fills `into` from `position`, looping on partial reads. Returns less only at the end of the file. */
export async function readAt(fd: number, into: Uint8Array, position: number): Promise<number> {
  let filled = 0;
  while (filled < into.length) {
    const count = await new Promise<number>((resolve, reject) => {
      read(fd, into, filled, into.length - filled, position + filled, (error, n) =>
        error ? reject(error) : resolve(n),
      );
    });
    if (count === 0) break;
    filled += count;
  }
  return filled;
}
