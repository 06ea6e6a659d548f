import { createReadStream, fstatSync } from 'node:fs';
import { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { HsendError } from '../errors.js';

let isPipe = false;

/** Whether content is being taken from a pipe. One that is merely open on standard input does not count. */
export function readsPipe(): boolean {
  return isPipe;
}

/** Node gives an empty stream for a folder, a disk or a packet socket, which would pass for empty content. */
export function standardInput(): Readable {
  const stat = fstatSync(0);
  if (stat.isDirectory()) throw new HsendError('BAD_SOURCE', 'standard input is a folder; give its path instead');
  isPipe = stat.isFIFO() || stat.isSocket();
  if (stat.isSocket() && !(process.stdin instanceof Socket)) {
    throw new HsendError('BAD_SOURCE', 'standard input is a socket that carries packets, not a stream of bytes');
  }
  if (!stat.isFile() && !stat.isBlockDevice()) return endingAfterSignals(process.stdin);
  return createReadStream('', { fd: 0, highWaterMark: 1024 * 1024 });
}

/**
 * Ctrl-C kills a pipe's writer too, and Node sees the end of input before it sees the signal. The end is held back
 * until the event loop has polled again, or the cut content would be sealed as whole.
 */
function endingAfterSignals(source: Readable): Readable {
  const pieces = source[Symbol.asyncIterator]();
  return new Readable({
    objectMode: true,
    highWaterMark: 0,
    read(): void {
      pieces.next().then(
        ({ done, value }) => (done ? setImmediate(() => setImmediate(() => this.push(null))) : this.push(value)),
        (error) => this.destroy(error),
      );
    },
    destroy(error, done): void {
      source.destroy();
      done(error);
    },
  });
}
