// Puts segments back in order, in bounded memory.
import { overLimit, violation } from '../../wire/fields.js';
import { FIRST_LIMIT, type Segment } from '../../wire/striping.js';

const MAX_HELD = 65_536;

export class Reassembly {
  /** The peer has been told that it may write up to here. */
  limit: number = FIRST_LIMIT;
  /** Bytes that `next` has given out. */
  position = 0;
  readonly #held = new Map<number, Buffer>();
  #heldBytes = 0;

  /** The bytes are copied. A segment may come twice, but is always cut the same way. */
  add({ offset, bytes }: Segment): void {
    if (offset + bytes.length > this.limit) throw violation('a segment goes beyond what was allowed');
    if (offset < this.position || this.#held.has(offset) || bytes.length === 0) return;
    this.#heldBytes += bytes.length;
    if (this.#heldBytes > this.limit - this.position) throw violation('segments overlap');
    if (this.#held.size === MAX_HELD) throw overLimit('the number of segments that came early', MAX_HELD);
    this.#held.set(offset, Buffer.from(bytes));
  }

  /** The next bytes of the stream, if they have come. */
  next(): Buffer | undefined {
    const bytes = this.#held.get(this.position);
    if (!bytes) return undefined;
    this.#held.delete(this.position);
    this.#heldBytes -= bytes.length;
    this.position += bytes.length;
    return bytes;
  }
}
