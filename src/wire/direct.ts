import { Socket, type SocketConstructorOpts } from 'node:net';
import type { ExactReader } from './reader.js';

const FIRST_SLAB = 4096;
/** Where reads land once a reader has failed. It frees no slab after that, and its last frame may still be in use. */
const DISCARDED = Buffer.allocUnsafeSlow(64 * 1024);

/** The memory that the kernel reads into. Reads land end to end, so most frames are whole in one slab. */
class Slabs {
  readonly #reader: ExactReader;
  readonly #fullSize: () => number;
  readonly #filled: { slab: Buffer; end: number }[] = [];
  // Small at first: a connection that says little costs little.
  #slab: Buffer = Buffer.allocUnsafeSlow(FIRST_SLAB);
  #used = 0;

  constructor(reader: ExactReader, fullSize: () => number) {
    this.#fullSize = fullSize;
    this.#reader = reader;
  }

  space(): Buffer {
    if (this.#reader.failed) return DISCARDED;
    if (this.#used === this.#slab.length) {
      const fullSize = this.#fullSize();
      if (this.#slab.length === fullSize) this.#filled.push({ slab: this.#slab, end: this.#reader.received });
      const free = this.#filled[0]?.end <= this.#reader.released ? this.#filled.shift() : undefined;
      this.#slab = free?.slab ?? Buffer.allocUnsafeSlow(Math.min(fullSize, this.#slab.length * 8));
      this.#used = 0;
    }
    return this.#slab.subarray(this.#used);
  }

  landed(length: number): boolean {
    if (this.#reader.failed) return true;
    this.#used += length;
    return this.#reader.push(this.#slab.subarray(this.#used - length, this.#used));
  }
}

/**
 * Makes a paused, accepted socket read straight into reused memory, at a fifth of the CPU time of 'data' events.
 * Node offers `onread` only to a socket's constructor, so the handle moves to a new socket. Where that handle is not
 * as expected, the result is undefined and the socket is untouched.
 */
export function readDirectly(accepted: Socket, reader: ExactReader, slabSize: () => number): Socket | undefined {
  const owner = accepted as unknown as { _handle: { useUserBuffer?: unknown } | null };
  const handle = owner._handle;
  if (typeof handle?.useUserBuffer !== 'function') return undefined;
  owner._handle = null;
  const slabs = new Slabs(reader, slabSize);
  const onread = { buffer: (): Buffer => slabs.space(), callback: (length: number): boolean => slabs.landed(length) };
  const socket = new Socket({ handle, onread, allowHalfOpen: true } as SocketConstructorOpts);
  // The server counts the first socket, so that one ends when the second does.
  socket.once('close', () => accepted.destroy());
  return socket;
}
