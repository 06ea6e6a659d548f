// The readable twin of assembly/index.ts. "Cutting and hashing" in protocol.md specifies both.
import { LEAST_PIECE } from '../../wire/delta.js';
import type { Kernel } from './kernel.js';

const A = 0x9e3779b1;
const B = 0x85ebca77;
const LANES = 16;
const BLOCK = 4 * LANES;

export const portableKernel: Kernel = {
  cut(head, body, size, seed, isEnd) {
    const bytes = Buffer.concat([head, body]);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const lengths: number[] = [];
    const hashes: number[] = [];
    for (let start = 0; bytes.length - start >= LEAST_PIECE; ) {
      const isLast = bytes.length - start < 1.5 * size + LEAST_PIECE;
      if (isLast && !isEnd) break;
      const end = isLast ? bytes.length : findCut(view, start, size);
      lengths.push(end - start);
      hashes.push(hashPiece(view, start, end, seed));
      start = end;
    }
    return { lengths, hashes };
  },
};

/** The place whose last four bytes score least. Of equals it takes the last, so that a run makes few pieces. */
function findCut(view: DataView, start: number, size: number): number {
  let cut = 0;
  let least = 2 ** 32;
  for (let place = start + size / 2 + 1; place <= start + 1.5 * size; place++) {
    const score = (Math.imul(view.getUint32(place - 4, true), A) + B) >>> 0;
    if (score > least) continue;
    least = score;
    cut = place;
  }
  return cut;
}

function hashPiece(view: DataView, start: number, end: number, seed: number): number {
  const lanes = new Int32Array(LANES).fill(seed);
  for (let next = start; next < end; next += BLOCK) {
    // The last block ends with the piece, and so may overlap the one before.
    const block = Math.min(next, end - BLOCK);
    for (let lane = 0; lane < LANES; lane++) {
      lanes[lane] = mix(lanes[lane], view.getInt32(block + 4 * lane, true) ^ seed);
    }
  }
  return fold(lanes, end - start, seed);
}

function mix(state: number, word: number): number {
  const sum = state + Math.imul(word, B);
  return Math.imul((sum << 13) | (sum >>> 19), A);
}

/** 40 bits that depend on every one of some 32-bit words. */
export function fold(words: Iterable<number>, length: number, seed: number): number {
  let low = length | 0;
  let high = seed | 0;
  for (const word of words) {
    low = mix(low, word);
    high = mix(high, low);
  }
  return (high >>> 24) * 2 ** 32 + ((low ^ (high << 8) ^ (high >>> 15)) >>> 0);
}
