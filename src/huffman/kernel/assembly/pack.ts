// Writes the bitstream, a word of several codes to each store.
//
// An entry is a u64 with a code in its top bits and the code's length in its low bits. A shift reads only the low bits
// of its count, so an entry serves as both. The lengths that pile up at the bottom of a word are never stored.

import { assignCodes, rowEnd, rowStart } from './codes';
import { CODED, CODES, COUNTS, LENGTHS, MAX_CODE_LENGTH, PLAIN, SCRATCH, SEGMENT_ENDS, SYMBOLS } from './memory';

/** An entry for each symbol. */
const SINGLES: u32 = SCRATCH;
/** An entry for every two symbols, at their little-endian value. To spare the cache, each is rotated into a u32. */
const PAIRS: u32 = SINGLES + SYMBOLS * 8;
const PAIR_ROTATION: u32 = 2 * MAX_CODE_LENGTH;
/** u32 for each symbol: the two parts of its entry, rotated like a pair's. */
const ROTATED_CODES: u32 = PAIRS + SYMBOLS * SYMBOLS * 4;
const ROTATED_LENGTHS: u32 = ROTATED_CODES + SYMBOLS * 4;
/** u32 for each symbol: its entry, moved down to make room for a second code. */
const MOVED_ROW: u32 = ROTATED_LENGTHS + SYMBOLS * 4;

/** The bits of a word that lie clear of the lengths. */
const MAX_WORD_BITS: u32 = 59;
/** A word of single entries has five codes, and a word of pairs six or eight. */
const SINGLE_WORD: u32 = 5;
const PAIR_WORD: u32 = 6;
const LONG_PAIR_WORD: u32 = 8;
/** Four codes fit in a u64 after any part of a byte. */
const SAFE_WORD: u32 = 4;
/** Long words are given up for the rest of a segment once they overflow more often than this, after a first few. */
const SYMBOLS_PER_OVERFLOW: u32 = 256;
const FREE_OVERFLOWS: u32 = 4;

/** The symbol at which `packWords` last stopped. */
let reached: u32 = 0;

/** Codes `size` bytes of PLAIN, which COUNTS describes, with LENGTHS. Fills CODED and SEGMENT_ENDS. */
export function pack(size: u32, segmentSize: u32): void {
  assignCodes(LENGTHS, SYMBOLS);
  let bits: u32 = 0;
  let rows: u32 = 0;
  let columns: u32 = 0;
  for (let length: u32 = 1; length <= MAX_CODE_LENGTH; length++) {
    for (let at = rowStart(length), end = rowEnd(length); at < end; at++) {
      const symbol = u32(load<u8>(at));
      const count = load<u32>(symbol << 2, COUNTS);
      store<u64>(symbol << 3, rotr<u64>(load<u16>(symbol << 1, CODES), length) | length, SINGLES);
      bits += count * length;
      rows += u32(count !== 0);
      columns = max(columns, count ? symbol + 1 : 0);
    }
  }

  // Pairs save about twice as much on a symbol as they cost for an entry.
  const paired = size * 2 > rows * columns;
  if (paired) buildPairs(columns);
  // With longer codes, eight would often overflow a word.
  const shortCodes = bits < size * 6;

  store<u8>(CODED, 0);
  let position: u32 = 0;
  for (let start: u32 = 0, slot: u32 = 0; start < size; start += segmentSize, slot += 4) {
    const end = min(start + segmentSize, size);
    for (let at = start; at < end; at = reached) {
      if (!paired) position = inline.always(packWords(at, end, position, SINGLE_WORD));
      else if (shortCodes && at === start) position = inline.always(packWords(at, end, position, LONG_PAIR_WORD));
      else position = inline.always(packWords(at, end, position, PAIR_WORD));
    }
    store<u32>(slot, position, SEGMENT_ENDS);
  }
}

/** Fills the part of PAIRS that the block can reach. Rows for codes of one length differ only by a constant. */
function buildPairs(columns: u32): void {
  for (let symbol: u32 = 0; symbol < columns; symbol++) {
    const entry = load<u64>(symbol << 3, SINGLES);
    store<u32>(symbol << 2, u32(entry >> (64 - PAIR_ROTATION)), ROTATED_CODES);
    store<u32>(symbol << 2, u32(entry) << PAIR_ROTATION, ROTATED_LENGTHS);
  }
  for (let length: u32 = 1; length <= MAX_CODE_LENGTH; length++) {
    const end = rowEnd(length);
    if (rowStart(length) === end) continue;
    for (let first: u32 = 0; first < columns << 2; first += 16) {
      const moved = i32x4.shr_u(v128.load(first, ROTATED_CODES), length);
      v128.store(first, v128.or(moved, v128.load(first, ROTATED_LENGTHS)), MOVED_ROW);
    }
    for (let at = rowStart(length); at < end; at++) {
      const second = u32(load<u8>(at));
      if (load<u32>(second << 2, COUNTS)) inline.always(buildRow(second, columns));
    }
  }
}

function buildRow(second: u32, columns: u32): void {
  const entry = i32x4.splat(load<u32>(second << 2, ROTATED_CODES) | load<u32>(second << 2, ROTATED_LENGTHS));
  for (let first: u32 = 0, at = second * SYMBOLS * 4; first < columns << 2; first += 64, at += 64) {
    v128.store(at, i32x4.add(v128.load(first, MOVED_ROW), entry), PAIRS);
    v128.store(at, i32x4.add(v128.load(first, MOVED_ROW + 16), entry), PAIRS + 16);
    v128.store(at, i32x4.add(v128.load(first, MOVED_ROW + 32), entry), PAIRS + 32);
    v128.store(at, i32x4.add(v128.load(first, MOVED_ROW + 48), entry), PAIRS + 48);
  }
}

/** Returns the new bit position. Inlining makes `wordSymbols` a constant, which gives each size a loop of its own. */
function packWords(start: u32, end: u32, startPosition: u32, wordSymbols: u32): u32 {
  const paired = wordSymbols !== SINGLE_WORD;
  let position = startPosition;
  let at = start;
  let overflows: u32 = 0;
  while (at < end) {
    let out = position >> 3;
    let pendingBits = position & 7;
    let pending = rotr<u64>(load<u8>(out, CODED), pendingBits);
    for (const last = i32(end - wordSymbols); i32(at) <= last; at += wordSymbols) {
      const first = paired ? pair(load<u16>(at, PLAIN)) : single(load<u8>(at, PLAIN));
      const second = paired ? pair(load<u16>(at, PLAIN + 2)) : single(load<u8>(at, PLAIN + 1));
      const third = paired ? pair(load<u16>(at, PLAIN + 4)) : single(load<u8>(at, PLAIN + 2));
      let word = append(append(first, second), third);
      let wordBits = first + second + third;
      if (wordSymbols === LONG_PAIR_WORD) {
        const fourth = pair(load<u16>(at, PLAIN + 6));
        word = append(word, fourth);
        wordBits += fourth;
      } else if (!paired) {
        const fourth = single(load<u8>(at, PLAIN + 3));
        const fifth = single(load<u8>(at, PLAIN + 4));
        word = append(append(word, fourth), fifth);
        wordBits += fourth + fifth;
      }

      const bits = u32(wordBits) + pendingBits;
      if (bits > MAX_WORD_BITS) break;
      pending = (pending >> wordBits) | word;
      store<u64>(out, pending >> -bits, CODED);
      out += bits >> 3;
      pendingBits = bits & 7;
    }
    // Either a word overflowed, or less than one is left.
    const next = min(at + SAFE_WORD, end);
    position = inline.always(packFew(at, next, (out << 3) + pendingBits));
    at = next;
    if (wordSymbols === LONG_PAIR_WORD && ++overflows > FREE_OVERFLOWS + (at - start) / SYMBOLS_PER_OVERFLOW) break;
  }
  reached = at;
  return position;
}

/** Like every store here, this leaves zeros above the last bit, which the next one relies on. */
function packFew(start: u32, end: u32, position: u32): u32 {
  let bits = position & 7;
  let word = u64(load<u8>(position >> 3, CODED));
  for (let at = start; at < end; at++) {
    const symbol = u32(load<u8>(at, PLAIN));
    word |= u64(load<u16>(symbol << 1, CODES)) << bits;
    bits += load<u8>(symbol, LENGTHS);
  }
  store<u64>(position >> 3, word, CODED);
  return (position & ~7) + bits;
}

function single(symbol: u32): u64 {
  return load<u64>(symbol << 3, SINGLES);
}

function pair(symbols: u32): u64 {
  return rotr<u64>(load<u32>(symbols << 2, PAIRS), PAIR_ROTATION);
}

function append(word: u64, entry: u64): u64 {
  return (word >> entry) | entry;
}
