// The compact form of the code lengths, as in ../../table.ts.

import { assignCodes } from './codes';
import { packageMerge } from './lengths';
import {
  BEST_LENGTHS,
  CODES,
  LENGTHS,
  MAX_CODE_LENGTH,
  SCRATCH,
  SYMBOLS,
  TABLE,
  TOKEN_COUNTS,
  TOKEN_LENGTHS,
} from './memory';
import { countEqual, nonZeroBytes } from './simd';

const GAP: u32 = 0;
const TOKENS: u32 = MAX_CODE_LENGTH + 1;
const TOKEN_LENGTH_BITS: u32 = 3;
const MAX_TOKEN_LENGTH: u32 = 7;
const TOKEN_PATTERNS: u32 = 1 << MAX_TOKEN_LENGTH;
const MAX_GAP_EXPONENT: u32 = 7;
/** A window has at least 57 bits, which is this many tokens and a gap's size. */
const WINDOW_TOKENS: u32 = 6;

/** u16 for each pattern of coming bits: its token << 8 | the token's length. */
const TOKEN_LOOKUP: u32 = SCRATCH;

/** Writes BEST_LENGTHS, which must be a complete code, to TABLE. Returns how many bytes that takes. */
export function writeTable(): u32 {
  countTokens();
  packageMerge(TOKEN_COUNTS, 16, MAX_TOKEN_LENGTH, TOKEN_LENGTHS);
  assignCodes(TOKEN_LENGTHS, 64);

  let pending: u64 = 0;
  let bits: u32 = 0;
  for (let token: u32 = 0; token < TOKENS; token++, bits += TOKEN_LENGTH_BITS) {
    pending |= u64(tokenLength(token)) << bits;
  }
  let out: u32 = 0;
  let next: u32 = 0;
  for (let first: u32 = 0; first < SYMBOLS; first += 64) {
    for (let used = nonZeroBytes(BEST_LENGTHS + first); used; used &= used - 1) {
      store<u64>(out, pending, TABLE);
      out += bits >> 3;
      pending >>= bits & ~7;
      bits &= 7;

      const symbol = first + u32(ctz(used));
      if (symbol > next) {
        pending |= tokenCode(GAP) << bits;
        bits += tokenLength(GAP);
        // Elias gamma: the exponent in unary, then the bits below the leading one.
        const exponent = 31 - clz(symbol - next);
        pending |= u64(2 * (symbol - next - (1 << exponent)) + 1) << (bits + exponent);
        bits += 2 * exponent + 1;
      }
      const token = u32(load<u8>(symbol, BEST_LENGTHS));
      pending |= tokenCode(token) << bits;
      bits += tokenLength(token);
      next = symbol + 1;
    }
  }
  store<u64>(out, pending, TABLE);
  return out + ((bits + 7) >> 3);
}

function countTokens(): void {
  let gaps: u32 = 0;
  let usedBefore: u64 = 1;
  for (let first: u32 = 0; first < SYMBOLS; first += 64) {
    const used = nonZeroBytes(BEST_LENGTHS + first);
    gaps += u32(popcnt(used & ~((used << 1) | usedBefore)));
    usedBefore = used >> 63;
  }
  let kinds: u32 = 0;
  for (let token: u32 = 1; token < TOKENS; token++) {
    const count = countEqual(BEST_LENGTHS, SYMBOLS, token);
    store<u32>(token << 2, count, TOKEN_COUNTS);
    kinds += u32(count > 0);
  }
  // A complete code needs two tokens.
  store<u32>(GAP << 2, max(gaps, u32(kinds === 1)), TOKEN_COUNTS);
}

function tokenCode(token: u32): u64 {
  return load<u16>(token << 1, CODES);
}

function tokenLength(token: u32): u32 {
  return load<u8>(token, TOKEN_LENGTHS);
}

/**
 * Reads TABLE into LENGTHS. Returns how many bytes it takes up, or 0 if it is not valid.
 * A table that is cut short goes on into stale bytes, so the caller must compare the result with what it gave.
 */
export function readTable(): u32 {
  if (!readTokenCode()) return 0;
  for (let symbol: u32 = 0; symbol < SYMBOLS; symbol += 16) v128.store(symbol, i8x16.splat(0), LENGTHS);

  let position = TOKENS * TOKEN_LENGTH_BITS;
  let space: i32 = 1 << MAX_CODE_LENGTH;
  let symbol: u32 = 0;
  let gapEnd: u32 = SYMBOLS;
  while (space > 0) {
    let window = windowAt(position);
    for (let left = WINDOW_TOKENS; left > 0 && space > 0; left--) {
      if (symbol >= SYMBOLS) return 0;
      const entry = u32(load<u16>((u32(window) << 1) & (2 * TOKEN_PATTERNS - 1), TOKEN_LOOKUP));
      const token = entry >> 8;
      window >>= entry;
      position += entry & 0xff;
      if (token === GAP) {
        const exponent = u32(ctz(window));
        if (symbol === gapEnd || exponent > MAX_GAP_EXPONENT) return 0;
        symbol += (1 << exponent) + (u32(window >> (exponent + 1)) & ((1 << exponent) - 1));
        gapEnd = symbol;
        position += 2 * exponent + 1;
        break;
      }
      store<u8>(symbol++, token, LENGTHS);
      space -= (1 << MAX_CODE_LENGTH) >> token;
    }
  }
  const padding = u32(windowAt(position)) & ((1 << (-position & 7)) - 1);
  return space < 0 || padding ? 0 : (position + 7) >> 3;
}

/** Fills TOKEN_LOOKUP. Returns whether the tokens' code is complete. */
function readTokenCode(): bool {
  let space: u32 = 0;
  for (let token: u32 = 0; token < TOKENS; token++) {
    const length = u32(load<u64>(TABLE) >> (token * TOKEN_LENGTH_BITS)) & MAX_TOKEN_LENGTH;
    store<u8>(token, length, TOKEN_LENGTHS);
    space += (TOKEN_PATTERNS >> length) % TOKEN_PATTERNS;
  }
  if (space !== TOKEN_PATTERNS) return false;

  assignCodes(TOKEN_LENGTHS, 64);
  for (let token: u32 = 0; token < TOKENS; token++) {
    const length = tokenLength(token);
    if (!length) continue;
    for (let pattern = u32(tokenCode(token)); pattern < TOKEN_PATTERNS; pattern += 1 << length) {
      store<u16>(pattern << 1, (token << 8) | length, TOKEN_LOOKUP);
    }
  }
  return true;
}

function windowAt(position: u32): u64 {
  return load<u64>(position >> 3, TABLE) >> (position & 7);
}
