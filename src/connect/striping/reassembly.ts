// Puts segments back in order, in bounded memory.
import { overLimit, violation } from '../../wire/fields.js';
import { FIRST_LIMIT, type Segment } from '../../wire/striping.js';

const MAX_EARLY = 65_536;
/** Segments that wait for the reader are joined up to this size, so that tiny ones do not cost an object each. */
const MAX_JOINED = 16 * 1024;

export class Reassembly {
  /** The peer has been told that it may write up to here. */
  limit: number = FIRST_LIMIT;
  /** Bytes that `next` has given out. */
  position = 0;
  /** What follows `position` with no gap, up to `#readyEnd`. */
  readonly #ready: Buffer[] = [];
  #readyEnd = 0;
  /** What lies beyond a gap, by offset. */
  readonly #early = new Map<number, Buffer>();
  #heldBytes = 0;

  /** The bytes are copied. A segment may come twice, but is always cut the same way. */
  add({ offset, bytes }: Segment): void {
    if (offset + bytes.length > this.limit) throw violation('a segment goes beyond what was allowed');
    if (offset < this.#readyEnd || this.#early.has(offset) || bytes.length === 0) return;
    this.#heldBytes += bytes.length;
    if (this.#heldBytes > this.limit - this.position) throw violation('segments overlap');
    if (this.#early.size === MAX_EARLY) throw overLimit('the number of segments that came early', MAX_EARLY);
    this.#early.set(offset, Buffer.from(bytes));
    for (let due = this.#early.get(this.#readyEnd); due; due = this.#early.get(this.#readyEnd)) {
      this.#early.delete(this.#readyEnd);
      this.#readyEnd += due.length;
      const last = this.#ready.at(-1);
      if (!last || last.length + due.length > MAX_JOINED) this.#ready.push(due);
      else this.#ready[this.#ready.length - 1] = Buffer.concat([last, due]);
    }
  }

  /** The next bytes of the stream, if they have come. */
  next(): Buffer | undefined {
    const bytes = this.#ready.shift();
    if (!bytes) return undefined;
    this.#heldBytes -= bytes.length;
    this.position += bytes.length;
    return bytes;
  }
}
