// The decoder's table: for each pattern of coming bits, all the symbols that lie wholly within it.

import { CODES, MAX_CODE_LENGTH, ORDER, ORDER_STARTS, SCRATCH } from './memory';

/** An entry is a u64: up to six symbols, then a byte for the bits they take and a byte for how many there are. */
export const ENTRY_SHIFT: u32 = 3;
export const MAX_ENTRY_SYMBOLS: u32 = 6;
const ENTRY_COUNT: u32 = 7;
export const ENTRY_BITS: u32 = 6;

export const LOOKUP: u32 = SCRATCH;
export const LOOKUP_SIZE: u32 = 1 << (MAX_CODE_LENGTH + ENTRY_SHIFT);

/** u32 for each width: where its prefixes start. */
const PREFIX_STARTS: u32 = LOOKUP + LOOKUP_SIZE + 1024;
/** The entries that have room for another symbol, by width: each is a u64 entry, then its u32 offset in LOOKUP. */
const PREFIXES: u32 = PREFIX_STARTS + 64;
const PREFIX_SIZE: u32 = 12;

/**
 * Builds LOOKUP from the assigned codes, with at most `maxSymbols` in an entry.
 *
 * The table grows a bit at a time. Doubling it keeps every entry right, except where a code ends on the new bit,
 * and those entries are a narrower one plus one symbol. So most of the table is written by wide copies.
 */
export function buildLookup(maxSymbols: u32): void {
  store<u64>(PREFIXES, 0);
  store<u32>(PREFIXES, 0, 8);
  store<u32>(0, PREFIXES, PREFIX_STARTS);
  let next = PREFIXES + PREFIX_SIZE;

  for (let width: u32 = 1; width <= MAX_CODE_LENGTH; width++) {
    store<u32>(width << 2, next, PREFIX_STARTS);
    const half: u32 = 1 << (width - 1 + ENTRY_SHIFT);
    for (let i: u32 = 0; i < half; i += 16) v128.store(half + i, v128.load(i, LOOKUP), LOOKUP);

    for (let length: u32 = 1; length <= width; length++) {
      const firstRank = load<u32>(length << 2, ORDER_STARTS);
      const endRank = load<u32>(length << 2, ORDER_STARTS + 4);
      if (firstRank === endRank) continue;
      const prefixWidth = width - length;
      const endPrefix = load<u32>(prefixWidth << 2, PREFIX_STARTS + 4);
      for (let prefix = load<u32>(prefixWidth << 2, PREFIX_STARTS); prefix < endPrefix; prefix += PREFIX_SIZE) {
        const count = u32(load<u8>(prefix, ENTRY_COUNT));
        const base = load<u64>(prefix) + (u64(1) << (8 * ENTRY_COUNT)) + (u64(length) << (8 * ENTRY_BITS));
        const baseOffset = load<u32>(prefix, 8);
        const kept = count + 1 < maxSymbols ? PREFIX_SIZE : 0;
        for (let rank = firstRank; rank < endRank; rank++) {
          const symbol = u32(load<u8>(rank, ORDER));
          const entry = base | (u64(symbol) << (8 * count));
          const offset = baseOffset | (u32(load<u16>(symbol << 1, CODES)) << (prefixWidth + ENTRY_SHIFT));
          store<u64>(offset, entry, LOOKUP);
          store<u64>(next, entry);
          store<u32>(next, offset, 8);
          next += kept;
        }
      }
    }
  }
}
