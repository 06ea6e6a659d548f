// A sender's search for what the receiver lacks of some megabytes of a file. Each round asks about smaller pieces of
// what the last one left: groups, then their pieces, then finer cuts. Regions do not wait for each other.
import { GROUPS, type Pieces } from '../wire/delta.js';
import { finerSize } from './policy.js';
import { piecesIn, type Range, spans, subtract, totalLength } from './ranges.js';

/** So few pieces are listed at once: their groups would save less than a round trip costs. */
const FEW_PIECES = 48;
/** A long gap is mostly new content, so only so many pieces at each of its edges are tried at first. */
const EDGE = 64;
const LONG_GAP = 8 * EDGE;

/** Pieces to ask about, or the ranges to cut them from. */
export type Question = { size: number; pieces: Pieces } | { size: number; ranges: Range[] };

export class Region implements Range {
  readonly start: number;
  readonly end: number;
  /** What the receiver is not known to have. */
  gaps: Range[];
  /** The next round. Undefined once the gaps are final. */
  question: Question | undefined;
  readonly #pieceSize: number;
  #pieces: Pieces | undefined;
  /** The long gaps whose edges this round tries. */
  #probed: Range[] = [];

  /** With no `cut`, nothing is asked. */
  constructor({ start, end }: Range, cut?: { size: number; pieces: Pieces; groups: Pieces }) {
    this.start = start;
    this.end = end;
    this.gaps = start < end ? [{ start, end }] : [];
    this.#pieceSize = cut?.size ?? 0;
    if (!cut || cut.pieces.count === 0) return;
    const { size, pieces, groups } = cut;
    this.question = pieces.count > FEW_PIECES ? { size: GROUPS, pieces: groups } : { size, pieces };
    if (pieces.count > FEW_PIECES) this.#pieces = pieces;
  }

  /** Takes the answer to `question`, which was put as `asked`. The result is the bytes that it found. */
  answer(asked: Pieces, isFound: (index: number) => boolean): number {
    const found = spans(asked, isFound);
    this.gaps = subtract(this.gaps, found);
    this.question = this.gaps.length > 0 ? this.#next((this.question as Question).size) : undefined;
    this.#pieces = undefined;
    return totalLength(found);
  }

  #next(size: number): Question | undefined {
    if (this.#pieces) return { size: this.#pieceSize, pieces: piecesIn(this.#pieces, this.gaps) };
    const promising = this.#probed.splice(0).flatMap((probed) => this.#middleIfPromising(probed, size));
    if (promising.length > 0) return { size, ranges: promising };
    const finer = finerSize(size);
    if (!finer) return undefined;
    const ranges = this.gaps.flatMap((gap) => {
      const { start, end } = gap;
      if (end - start <= LONG_GAP * finer) return [gap];
      this.#probed.push(gap);
      return [
        { start, end: start + EDGE * finer },
        { start: end - EDGE * finer, end },
      ];
    });
    return { size: finer, ranges };
  }

  /** What is left of a long gap, if matches reach well into it. Some at its very edge are to be expected. */
  #middleIfPromising({ start, end }: Range, size: number): Range[] {
    const rest = this.gaps.find((gap) => gap.end > (start + end) / 2) as Range;
    return Math.max(rest.start - start, end - rest.end) > (EDGE * size) / 4 ? [rest] : [];
  }
}
