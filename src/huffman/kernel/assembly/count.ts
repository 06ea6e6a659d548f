// Counting is bound by one store for each increment, and stalls when the same counter comes up again at once.
// So varied bytes are counted in pairs, which halves the stores, and repetitive ones are spread over many tables.

import { COUNTS, PLAIN, SCRATCH, SYMBOLS } from './memory';
import { sumLanes } from './simd';

/** 256 u16 counters. */
const ROW_SIZE: u32 = SYMBOLS * 2;
/** Rows are padded so that one symbol's counters do not share a cache set. */
const TABLE_STRIDE: u32 = ROW_SIZE + 64;
/** Eight tables for single bytes, and one for the first bytes of pairs. */
const TABLES: u32 = SCRATCH;
const FIRST_BYTES: u32 = TABLES + 8 * TABLE_STRIDE;
const TABLES_SIZE: u32 = 9 * TABLE_STRIDE;
/** A row for each second byte of a pair, with a counter for each first byte. */
const PAIRS: u32 = TABLES + TABLES_SIZE;
const PAIRS_SIZE: u32 = SYMBOLS * ROW_SIZE;

/** Below this, clearing and summing the pair counters costs more than they save. */
const MIN_PAIRED_SIZE: u32 = 40 * 1024;
const CHUNK_SIZE: u32 = 512;
const PROBED_BYTES: u32 = 32;
const MAX_REPEATS: u32 = 19;

/** Fills COUNTS from the first `size` bytes of PLAIN. */
export function count(size: u32): void {
  memory.fill(COUNTS, 0, SYMBOLS * 4);
  memory.fill(TABLES, 0, TABLES_SIZE);
  let start: u32 = 0;
  if (size >= MIN_PAIRED_SIZE) {
    memory.fill(PAIRS, 0, PAIRS_SIZE);
    // The last chunk is left out, so there are fewer than 65,536 pairs and no sum of their counters overflows.
    for (; start + CHUNK_SIZE < size; start += CHUNK_SIZE) countChunk(start);
    sumPairs();
  }
  countSingles(start, size);
  sumTables();
}

function countChunk(start: u32): void {
  const repeated = repeats(start + CHUNK_SIZE / 4) + repeats(start + (CHUNK_SIZE * 3) / 4);
  if (repeated <= MAX_REPEATS) countPairs(start, start + CHUNK_SIZE);
  else if (repeated === PROBED_BYTES && isRun(start)) addCount(load<u8>(start, PLAIN), CHUNK_SIZE);
  else countSingles(start, start + CHUNK_SIZE);
}

function isRun(start: u32): bool {
  const first = v128.load8_splat(start, PLAIN);
  let differences = i8x16.splat(0);
  for (let at = start; at < start + CHUNK_SIZE; at += 16) {
    differences = v128.or(differences, v128.xor(first, v128.load(at, PLAIN)));
  }
  return !v128.any_true(differences);
}

function addCount(symbol: u32, more: u32): void {
  store<u32>(symbol << 2, load<u32>(symbol << 2, COUNTS) + more, COUNTS);
}

/** How many of 16 bytes are the same as the byte one pair on. */
function repeats(at: u32): u32 {
  return popcnt(i8x16.bitmask(i8x16.eq(v128.load(at, PLAIN), v128.load(at, PLAIN + 2))));
}

// A load's offset must be a constant to fold into the instruction, hence the unrolling by hand.
function countSingles(start: u32, end: u32): void {
  let at = start;
  for (; at + 8 <= end; at += 8) {
    let slot = u32(load<u8>(at, PLAIN)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES) + 1, TABLES);
    slot = u32(load<u8>(at, PLAIN + 1)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES + TABLE_STRIDE) + 1, TABLES + TABLE_STRIDE);
    slot = u32(load<u8>(at, PLAIN + 2)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES + 2 * TABLE_STRIDE) + 1, TABLES + 2 * TABLE_STRIDE);
    slot = u32(load<u8>(at, PLAIN + 3)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES + 3 * TABLE_STRIDE) + 1, TABLES + 3 * TABLE_STRIDE);
    slot = u32(load<u8>(at, PLAIN + 4)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES + 4 * TABLE_STRIDE) + 1, TABLES + 4 * TABLE_STRIDE);
    slot = u32(load<u8>(at, PLAIN + 5)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES + 5 * TABLE_STRIDE) + 1, TABLES + 5 * TABLE_STRIDE);
    slot = u32(load<u8>(at, PLAIN + 6)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES + 6 * TABLE_STRIDE) + 1, TABLES + 6 * TABLE_STRIDE);
    slot = u32(load<u8>(at, PLAIN + 7)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES + 7 * TABLE_STRIDE) + 1, TABLES + 7 * TABLE_STRIDE);
  }
  for (; at < end; at++) {
    const slot = u32(load<u8>(at, PLAIN)) << 1;
    store<u16>(slot, load<u16>(slot, TABLES) + 1, TABLES);
  }
}

function countPairs(start: u32, end: u32): void {
  for (let at = start; at < end; at += 16) {
    inline.always(countPair(load<u16>(at, PLAIN)));
    inline.always(countPair(load<u16>(at, PLAIN + 2)));
    inline.always(countPair(load<u16>(at, PLAIN + 4)));
    inline.always(countPair(load<u16>(at, PLAIN + 6)));
    inline.always(countPair(load<u16>(at, PLAIN + 8)));
    inline.always(countPair(load<u16>(at, PLAIN + 10)));
    inline.always(countPair(load<u16>(at, PLAIN + 12)));
    inline.always(countPair(load<u16>(at, PLAIN + 14)));
  }
}

function countPair(pair: u32): void {
  const slot = pair << 1;
  store<u16>(slot, load<u16>(slot, PAIRS) + 1, PAIRS);
}

/** A row's sum counts a second byte, and a column's sum a first byte. */
function sumPairs(): void {
  for (let second: u32 = 0; second < SYMBOLS; second += 2) {
    const row = second * ROW_SIZE;
    let evenSum = i16x8.splat(0);
    let oddSum = i16x8.splat(0);
    for (let column: u32 = 0; column < ROW_SIZE; column += 16) {
      const even = v128.load(row + column, PAIRS);
      const odd = v128.load(row + column, PAIRS + ROW_SIZE);
      evenSum = i16x8.add(evenSum, even);
      oddSum = i16x8.add(oddSum, odd);
      v128.store(column, i16x8.add(v128.load(column, FIRST_BYTES), i16x8.add(even, odd)), FIRST_BYTES);
    }
    addCount(second, sumLanes(i32x4.extadd_pairwise_i16x8_u(evenSum)));
    addCount(second + 1, sumLanes(i32x4.extadd_pairwise_i16x8_u(oddSum)));
  }
}

function sumTables(): void {
  for (let column: u32 = 0; column < ROW_SIZE; column += 16) {
    let low = v128.load(column << 1, COUNTS);
    let high = v128.load(column << 1, COUNTS + 16);
    for (let slot = column; slot < TABLES_SIZE; slot += TABLE_STRIDE) {
      low = i32x4.add(low, v128.load16x4_u(slot, TABLES));
      high = i32x4.add(high, v128.load16x4_u(slot, TABLES + 8));
    }
    v128.store(column << 1, low, COUNTS);
    v128.store(column << 1, high, COUNTS + 16);
  }
}
