import type { Pieces } from '../wire/delta.js';
import { firstWhere, type Range } from './ranges.js';

/** Finds pieces of the old file by their hashes. */
export class PieceTable {
  readonly #pieces: Pieces;
  /** Open addressing: a piece's index plus 1, or 0. Equal pieces share a slot, so that zeros make no long chain. */
  readonly #slots: Int32Array;

  constructor(pieces: Pieces) {
    this.#pieces = pieces;
    this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * pieces.count + 1)));
    for (let index = 0; index < pieces.count; index++) {
      this.#slots[this.#slotOf(pieces.hashes[index], pieces.lengths[index])] ||= index + 1;
    }
  }

  /** Where such a piece starts. Of several it takes the one at `likely`, so that matches join into long reads. */
  find(hash: number, length: number, likely: number): number | undefined {
    const { starts, lengths, hashes } = this.#pieces;
    const first = this.#slots[this.#slotOf(hash, length)] - 1;
    if (first < 0) return undefined;
    if (starts[first] >= likely) return starts[first];
    const near = this.#indexAt(likely);
    return starts[hashes[near] === hash && lengths[near] === length ? near : first];
  }

  /** The whole pieces that `range` touches. */
  widen({ start, end }: Range): Range {
    const pieces = this.#pieces;
    const last = pieces.count - 1;
    if (last < 0 || end <= 0 || start >= pieces.end(last)) return { start: 0, end: 0 };
    return { start: pieces.starts[this.#indexAt(start)], end: pieces.end(Math.min(last, this.#indexAt(end - 1))) };
  }

  #indexAt(position: number): number {
    return firstWhere(this.#pieces.count, (index) => this.#pieces.end(index) > position);
  }

  #slotOf(hash: number, length: number): number {
    const { lengths, hashes } = this.#pieces;
    const mask = this.#slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const index = this.#slots[slot] - 1;
      if (index < 0 || (hashes[index] === hash && lengths[index] === length)) return slot;
    }
  }
}
