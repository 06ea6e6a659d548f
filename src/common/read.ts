import { read, readSync } from 'node:fs';

/**
 * Where to start in a large buffer that files are read into. Such buffers start 16 bytes into a page, and AMD's Zen 3
 * copies several times more slowly to a place that is less than 32 bytes further into its page than the source.
 */
export const READ_SKEW = 48;

/** For a file of up to this size, a trip to the thread pool costs more than the call. */
export const TINY_FILE = 64 * 1024;

/** Fills `into` from `position`, looping on partial reads. Returns less only at the end of the file. */
export async function readAt(fd: number, into: Uint8Array, position: number, inline: boolean = false): Promise<number> {
  let filled = 0;
  while (filled < into.length) {
    const range = [filled, into.length - filled, position + filled] as const;
    const count = inline
      ? readSync(fd, into, ...range)
      : await new Promise<number>((resolve, reject) => {
          read(fd, into, ...range, (error, n) => (error ? reject(error) : resolve(n)));
        });
    if (count === 0) break;
    filled += count;
  }
  return filled;
}
