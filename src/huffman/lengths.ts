import { HsendError } from '../errors.js';
import { symbolsByCount } from './counts.js';
import { MAX_CODE_LENGTH, SYMBOLS } from './limits.js';

/** The code lengths that spend the fewest bits on `counts`. All are 0 if fewer than two symbols occur. */
export function codeLengths(counts: ArrayLike<number>): Uint8Array {
  return packageMerge(counts, MAX_CODE_LENGTH);
}

/**
 * Optimal code lengths of at most `limit` bits, by Larmore and Hirschberg's package-merge.
 *
 * Each level of the tree has a sorted list of the leaves and of packages, which are the pairs of the list below.
 * The cheapest 2n - 2 items of the top list make the code: a symbol gets one bit for each level where its leaf is taken.
 */
export function packageMerge(counts: ArrayLike<number>, limit: number): Uint8Array {
  const symbols = symbolsByCount(counts);
  const leaves = symbols.map((symbol) => counts[symbol]);

  const levels: boolean[][] = [];
  let below: number[] = [];
  while (levels.length < limit) {
    const weights: number[] = [];
    const isLeaf: boolean[] = [];
    let leaf = 0;
    let pair = 0;
    while (leaf < leaves.length || pair + 1 < below.length) {
      const packageWeight = pair + 1 < below.length ? below[pair] + below[pair + 1] : Number.POSITIVE_INFINITY;
      const takeLeaf = leaf < leaves.length && leaves[leaf] <= packageWeight;
      isLeaf.push(takeLeaf);
      weights.push(takeLeaf ? leaves[leaf] : packageWeight);
      if (takeLeaf) leaf++;
      else pair += 2;
    }
    levels.push(isLeaf);
    below = weights;
  }

  const lengths = new Uint8Array(counts.length);
  let taken = 2 * symbols.length - 2;
  for (const isLeaf of levels.reverse()) {
    let leavesTaken = 0;
    for (let i = 0; i < taken; i++) {
      if (isLeaf[i]) lengths[symbols[leavesTaken++]]++;
    }
    taken = 2 * (taken - leavesTaken);
  }
  return lengths;
}

/** The bits that `lengths` spends on `counts`, or Infinity if a symbol that occurs has no code. */
export function codedBits(counts: ArrayLike<number>, lengths: Uint8Array): number {
  let bits = 0;
  for (let symbol = 0; symbol < counts.length; symbol++) {
    if (lengths[symbol] === 0 && counts[symbol] > 0) return Number.POSITIVE_INFINITY;
    bits += counts[symbol] * lengths[symbol];
  }
  return bits;
}

/** Whether the codes are within `limit` bits and fill the code space exactly, so that any bits decode one way. */
export function isComplete(lengths: Uint8Array, limit: number): boolean {
  let space = 1 << limit;
  for (let symbol = 0; symbol < lengths.length; symbol++) {
    const length = lengths[symbol];
    if (length > limit) return false;
    if (length > 0) space -= 1 << (limit - length);
  }
  return space === 0;
}

/** Throws unless a caller's `lengths` are a code that blocks can use. */
export function checkLengths(lengths: Uint8Array): void {
  if (lengths.length !== SYMBOLS || !isComplete(lengths, MAX_CODE_LENGTH)) {
    throw new HsendError(
      'BAD_TABLE',
      `a code table must be ${SYMBOLS} lengths of at most ${MAX_CODE_LENGTH} bits that make a complete prefix code`,
    );
  }
}
