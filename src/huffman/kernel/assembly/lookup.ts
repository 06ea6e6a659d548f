// The decoder's table: for each pattern of coming bits, the symbols that lie wholly within it.

import { rowEnd, rowStart } from './codes';
import { CODES, MAX_CODE_LENGTH, SCRATCH } from './memory';

/** A bit more than the longest code, which saves a tenth of the lookups in text. A wider table outgrows the cache. */
export const LOOKUP_BITS: u32 = 12;
export const LOOKUP: u32 = SCRATCH;
export const LOOKUP_SIZE: u32 = 4 << LOOKUP_BITS;
export const ENTRY_MASK: u32 = LOOKUP_SIZE - 4;

/** An entry is a u32: up to three symbols, then a step, which is their number << STEP_SHIFT | the bits they take. */
export const ENTRY_SYMBOLS: u32 = 3;
export const STEP_SHIFT: u32 = 6;

/** For each number of symbols and each width, two u32: where those prefixes start and end. */
const SPANS: u32 = LOOKUP + LOOKUP_SIZE + 1024;
const SPANS_ROW: u32 = 128;
/** Entries that a longer one may start with. Each is a u64, with the entry's offset in LOOKUP as its high half. */
const PREFIXES: u32 = SPANS + (ENTRY_SYMBOLS + 1) * SPANS_ROW;

/**
 * Builds LOOKUP from the assigned codes. An entry has several symbols only if they fit in `jointBits`.
 *
 * The table grows a bit at a time. Doubling it keeps every entry right, except where a code ends on the new bit,
 * and those entries are a narrower one plus one symbol. So most of the table is written by wide copies.
 */
export function buildLookup(jointBits: u32): void {
  let shortest: u32 = 1;
  while (rowStart(shortest) === rowEnd(shortest)) shortest++;

  let next = PREFIXES;
  for (let width = shortest; width <= LOOKUP_BITS; width++) {
    if (width > shortest) doubleTable(2 << width);
    store<u32>(span(1, width), next);
    if (width <= MAX_CODE_LENGTH) next = addSingles(width, next);
    store<u32>(span(1, width), next, 4);
    if (width > jointBits) continue;

    for (let symbols: u32 = 1; symbols < ENTRY_SYMBOLS; symbols++) {
      store<u32>(span(symbols + 1, width), next);
      for (let length = shortest; length + symbols * shortest <= width; length++) {
        next = inline.always(extend(symbols, width - length, length, next));
      }
      store<u32>(span(symbols + 1, width), next, 4);
    }
  }
}

function span(symbols: u32, width: u32): u32 {
  return SPANS + symbols * SPANS_ROW + (width << 3);
}

function doubleTable(size: u32): void {
  if (size >= 1024) memory.copy(LOOKUP + size, LOOKUP, size);
  else for (let i: u32 = 0; i < size; i += 16) v128.store(size + i, v128.load(i, LOOKUP), LOOKUP);
}

/** Adds an entry for each code of `length` bits. Like `extend`, lists them from `first` on and returns where they end. */
function addSingles(length: u32, first: u32): u32 {
  let next = first;
  for (let at = rowStart(length), end = rowEnd(length); at < end; at++, next += 8) {
    inline.always(addEntry(inline.always(suffix(load<u8>(at), length, 0, 0)), next));
  }
  return next;
}

/** Adds an entry for each prefix of so many symbols and bits, followed by each code of `length` bits. */
function extend(symbols: u32, width: u32, length: u32, first: u32): u32 {
  const firstPrefix = load<u32>(span(symbols, width));
  const endPrefix = load<u32>(span(symbols, width), 4);
  if (firstPrefix === endPrefix) return first;
  let next = first;
  for (let at = rowStart(length), end = rowEnd(length); at < end; at++) {
    const last = inline.always(suffix(load<u8>(at), length, symbols, width));
    for (let prefix = firstPrefix; prefix < endPrefix; prefix += 8, next += 8) {
      inline.always(addEntry(load<u64>(prefix) + last, next));
    }
  }
  return next;
}

/** What `symbol` adds to a prefix of so many symbols and bits. */
function suffix(symbol: u32, length: u32, symbols: u32, width: u32): u64 {
  const offset = u32(load<u16>(symbol << 1, CODES)) << (width + 2);
  return (u64(offset) << 32) | u64((symbol << (8 * symbols)) | (((1 << STEP_SHIFT) | length) << 24));
}

function addEntry(entry: u64, listed: u32): void {
  store<u64>(listed, entry);
  store<u32>(u32(entry >> 32), u32(entry), LOOKUP);
}
