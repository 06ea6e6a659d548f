// Puts the symbols in order of count, with no branch that depends on the counts.

import { SCRATCH, SYMBOLS } from './memory';

/** A list of up to 256 u32, with room for sentinels after it. */
export const LIST_SIZE: u32 = SYMBOLS * 4 + 128;
/** Heavier than any item of a list. */
const SENTINEL: i32 = i32.MAX_VALUE;

/** A key is count << 8 | symbol. */
export const SORTED_KEYS: u32 = SCRATCH;
const KEYS: u32 = SORTED_KEYS + LIST_SIZE;
const COMMON_KEYS: u32 = KEYS + LIST_SIZE;
/** u32 for each rare count, and one that the common ones share: how many keys have it, and then where they go. */
const BUCKETS: u32 = COMMON_KEYS + LIST_SIZE;
export const SORT_END: u32 = BUCKETS + LIST_SIZE;
const RARE_COUNTS: u32 = 95;
/** Too few to repay going through the buckets. */
const FEW_KEYS: u32 = 72;

/**
 * Fills SORTED_KEYS for the symbols that occur, and returns how many there are.
 * A counting sort places the rare ones, which in a small block is nearly all.
 */
export function sortSymbols(counts: u32, symbols: u32): u32 {
  let end: u32 = 0;
  for (let symbol: u32 = 0; symbol < symbols; symbol++) {
    const count = load<u32>(counts + (symbol << 2));
    store<u32>(end, (count << 8) | symbol, KEYS);
    end += u32(count !== 0) << 2;
  }
  if (end <= FEW_KEYS << 2) {
    sortByRank(KEYS, end, SORTED_KEYS);
    return end >> 2;
  }

  for (let slot: u32 = 0; slot <= RARE_COUNTS << 2; slot += 16) v128.store(slot, i32x4.splat(0), BUCKETS);
  for (let i: u32 = 0; i < end; i += 4) {
    const slot = bucket(load<u32>(i, KEYS));
    store<u32>(slot, load<u32>(slot, BUCKETS) + 4, BUCKETS);
  }
  let rareEnd = SORTED_KEYS;
  for (let slot: u32 = 0; slot < RARE_COUNTS << 2; slot += 4) {
    const size = load<u32>(slot, BUCKETS);
    store<u32>(slot, rareEnd, BUCKETS);
    rareEnd += size;
  }
  store<u32>(RARE_COUNTS << 2, COMMON_KEYS, BUCKETS);
  for (let i: u32 = 0; i < end; i += 4) {
    const key = load<u32>(i, KEYS);
    const at = load<u32>(bucket(key), BUCKETS);
    store<u32>(bucket(key), at + 4, BUCKETS);
    store<u32>(at, key);
  }
  sortByRank(COMMON_KEYS, SORTED_KEYS + end - rareEnd, rareEnd);
  return end >> 2;
}

/** Sixteen sentinels, for the wide loads that run past the end of a list. */
export function endList(end: u32): void {
  const sentinels = i32x4.splat(SENTINEL);
  v128.store(end, sentinels);
  v128.store(end, sentinels, 16);
  v128.store(end, sentinels, 32);
  v128.store(end, sentinels, 48);
}

function bucket(key: u32): u32 {
  return min(key >> 8, RARE_COUNTS) << 2;
}

/** Sorts `size` bytes of keys by counting the smaller ones, for eight keys at a time. */
function sortByRank(keys: u32, size: u32, into: u32): void {
  const end = keys + size;
  endList(end);
  for (let at = keys; at < end; at += 32) {
    const low = v128.load(at);
    const high = v128.load(at, 16);
    let lowRanks = i32x4.splat(0);
    let highRanks = i32x4.splat(0);
    for (let other = keys; other < end; other += 8) {
      const first = v128.load32_splat(other);
      const second = v128.load32_splat(other, 4);
      lowRanks = i32x4.sub(lowRanks, i32x4.add(i32x4.gt_s(low, first), i32x4.gt_s(low, second)));
      highRanks = i32x4.sub(highRanks, i32x4.add(i32x4.gt_s(high, first), i32x4.gt_s(high, second)));
    }
    inline.always(place(low, lowRanks, into));
    inline.always(place(high, highRanks, into));
  }
}

/** Sentinels land just past the end. */
function place(keys: v128, ranks: v128, into: u32): void {
  v128.store32_lane(into + (i32x4.extract_lane(ranks, 0) << 2), keys, 0);
  v128.store32_lane(into + (i32x4.extract_lane(ranks, 1) << 2), keys, 1);
  v128.store32_lane(into + (i32x4.extract_lane(ranks, 2) << 2), keys, 2);
  v128.store32_lane(into + (i32x4.extract_lane(ranks, 3) << 2), keys, 3);
}
