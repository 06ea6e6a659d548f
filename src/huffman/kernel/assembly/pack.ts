// Writes the bitstream. Bytes are looked up two at a time, and several pairs are joined into a word before each store.

import { assignCodes } from './codes';
import { CODED, CODES, COUNTS, LENGTHS, PLAIN, SCRATCH, SEGMENT_ENDS, SYMBOLS } from './memory';

/** An entry is a u32: code << 8 | length. Shifts read only the low bits of their count, so it serves as a length. */
const SINGLES: u32 = SCRATCH;
/** u32 for each symbol: what moves a code to just after that symbol's entry. */
const MULTIPLIERS: u32 = SINGLES + SYMBOLS * 4;
/** A batch of joined codes: each is a u64 of bits, then a byte for how many. */
const WORDS: u32 = MULTIPLIERS + SYMBOLS * 4;
const WORD_SIZE: u32 = 16;
const BATCH_WORDS: u32 = 64;
/** An entry for every two bytes, at their little-endian value. */
const PAIRS: u32 = WORDS + BATCH_WORDS * WORD_SIZE;

/** What fits in a u64 after the 7 bits that may be waiting for their byte to fill. */
const MAX_WORD_BITS: u32 = 56;

/** Codes `size` bytes of PLAIN, which COUNTS describes, with LENGTHS. Fills CODED and SEGMENT_ENDS. */
export function pack(size: u32, segmentSize: u32): void {
  assignCodes();
  let bits: u32 = 0;
  let rows: u32 = 0;
  let columns: u32 = 0;
  for (let symbol: u32 = 0; symbol < SYMBOLS; symbol++) {
    const length = u32(load<u8>(symbol, LENGTHS));
    const count = load<u32>(symbol << 2, COUNTS);
    store<u32>(symbol << 2, (u32(load<u16>(symbol << 1, CODES)) << 8) | length, SINGLES);
    store<u32>(symbol << 2, 256 << length, MULTIPLIERS);
    bits += count * length;
    rows += u32(count !== 0);
    columns = count ? symbol + 1 : columns;
  }

  const pairsPay = size * 2 > rows * columns;
  if (pairsPay) buildPairs(columns);
  // Eight codes make a word while they seldom overflow it.
  const shortCodes = 2 * bits < 13 * size;

  store<u8>(CODED, 0);
  let position: u32 = 0;
  for (let start: u32 = 0, slot: u32 = 0; start < size; start += segmentSize, slot += 4) {
    const end = min(start + segmentSize, size);
    if (!pairsPay) position = packSingles(start, end, position);
    else if (shortCodes) position = inline.always(packPairs(start, end, position, 8));
    else position = inline.always(packPairs(start, end, position, 6));
    store<u32>(slot, position, SEGMENT_ENDS);
  }
}

/** Fills the part of PAIRS that the block can reach. */
function buildPairs(columns: u32): void {
  for (let second: u32 = 0; second < columns; second++) {
    if (!load<u32>(second << 2, COUNTS)) continue;
    const length = i32x4.splat(load<u8>(second, LENGTHS));
    const code = i32x4.splat(load<u16>(second << 1, CODES));
    const row = second * SYMBOLS * 4;
    for (let first: u32 = 0; first < columns << 2; first += 16) {
      const moved = i32x4.mul(code, v128.load(first, MULTIPLIERS));
      v128.store(row + first, i32x4.add(i32x4.add(v128.load(first, SINGLES), length), moved), PAIRS);
    }
  }
}

/** Joining and appending are separate loops because each then fits in the registers. Returns the new bit position. */
function packPairs(start: u32, end: u32, startPosition: u32, wordSymbols: u32): u32 {
  let position = startPosition;
  let at = start;
  for (let left = (end - start) / wordSymbols; left > 0; ) {
    const words = min(left, BATCH_WORDS);
    if (wordSymbols === 8) joinEights(at, words);
    else joinSixes(at, words);
    position = appendWords(at, words, wordSymbols, position);
    at += words * wordSymbols;
    left -= words;
  }
  return packSingles(at, end, position);
}

function joinEights(start: u32, words: u32): void {
  for (let slot: u32 = 0, at = start; slot < words * WORD_SIZE; slot += WORD_SIZE, at += 8) {
    const fourth = pairEntry(load<u16>(at, PLAIN + 6));
    const third = pairEntry(load<u16>(at, PLAIN + 4));
    const second = pairEntry(load<u16>(at, PLAIN + 2));
    const first = pairEntry(load<u16>(at, PLAIN));
    store<u64>(slot, prepend(first, prepend(second, prepend(third, fourth >> 8))), WORDS);
    store<u8>(slot, first + second + third + fourth, WORDS + 8);
  }
}

function joinSixes(start: u32, words: u32): void {
  for (let slot: u32 = 0, at = start; slot < words * WORD_SIZE; slot += WORD_SIZE, at += 6) {
    const third = pairEntry(load<u16>(at, PLAIN + 4));
    const second = pairEntry(load<u16>(at, PLAIN + 2));
    const first = pairEntry(load<u16>(at, PLAIN));
    store<u64>(slot, prepend(first, prepend(second, third >> 8)), WORDS);
    store<u8>(slot, first + second + third, WORDS + 8);
  }
}

/** Appends a batch. A word that overflowed is coded again from the bytes, which begin at `start`. */
function appendWords(start: u32, words: u32, wordSymbols: u32, startPosition: u32): u32 {
  const endSlot = words * WORD_SIZE;
  let position = startPosition;
  let slot: u32 = 0;
  while (true) {
    let out = position >> 3;
    let pendingBits = position & 7;
    let pending = u64(load<u8>(out, CODED));
    for (; slot < endSlot; slot += WORD_SIZE) {
      const bits = u32(load<u8>(slot, WORDS + 8));
      if (bits > MAX_WORD_BITS) break;
      pending |= load<u64>(slot, WORDS) << pendingBits;
      pendingBits += bits;
      store<u64>(out, pending, CODED);
      out += pendingBits >> 3;
      pending >>= pendingBits & 56;
      pendingBits &= 7;
    }
    position = (out << 3) + pendingBits;
    if (slot >= endSlot) return position;

    const at = start + (slot / WORD_SIZE) * wordSymbols;
    position = packSingles(at, at + wordSymbols, position);
    slot += WORD_SIZE;
  }
}

/** Four codes always fit in a word. Every store leaves zeros above the last bit, which the next call relies on. */
function packSingles(start: u32, end: u32, position: u32): u32 {
  let out = position >> 3;
  let pendingBits = position & 7;
  let pending = u64(load<u8>(out, CODED));
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const fourth = singleEntry(load<u8>(at, PLAIN + 3));
    const third = singleEntry(load<u8>(at, PLAIN + 2));
    const second = singleEntry(load<u8>(at, PLAIN + 1));
    const first = singleEntry(load<u8>(at, PLAIN));
    pending |= prepend(first, prepend(second, prepend(third, fourth >> 8))) << pendingBits;
    pendingBits += u32(first + second + third + fourth);
    store<u64>(out, pending, CODED);
    out += (pendingBits >> 3) & 7;
    pending >>= pendingBits & 56;
    pendingBits &= 7;
  }
  for (; at < end; at++) {
    const entry = singleEntry(load<u8>(at, PLAIN));
    pending |= (entry >> 8) << pendingBits;
    pendingBits += u32(entry) & 255;
  }
  store<u64>(out, pending, CODED);
  return (out << 3) + pendingBits;
}

function singleEntry(symbol: u32): u64 {
  return load<u32>(symbol << 2, SINGLES);
}

function pairEntry(pair: u32): u64 {
  return load<u32>(pair << 2, PAIRS);
}

function prepend(entry: u64, word: u64): u64 {
  return (word << entry) | (entry >> 8);
}
