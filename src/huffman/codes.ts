import { MAX_CODE_LENGTH } from './limits.js';

/**
 * The canonical code of each symbol: shorter codes come first, and codes of one length are in order of symbol.
 * Written in binary with `lengths[symbol]` digits, a code's leftmost digit is the first in the bitstream.
 */
export function canonicalCodes(lengths: Uint8Array): Uint16Array {
  const perLength = new Uint16Array(MAX_CODE_LENGTH + 1);
  for (let symbol = 0; symbol < lengths.length; symbol++) perLength[lengths[symbol]]++;

  const nextCode = new Uint16Array(MAX_CODE_LENGTH + 1);
  for (let length = 1; length < MAX_CODE_LENGTH; length++) {
    nextCode[length + 1] = (nextCode[length] + perLength[length]) << 1;
  }

  const codes = new Uint16Array(lengths.length);
  for (let symbol = 0; symbol < lengths.length; symbol++) {
    if (lengths[symbol] > 0) codes[symbol] = nextCode[lengths[symbol]]++;
  }
  return codes;
}

/** The canonical codes mirrored, because bytes are filled from their low bit. */
export function mirroredCodes(lengths: Uint8Array): Uint16Array {
  const codes = canonicalCodes(lengths);
  for (let symbol = 0; symbol < codes.length; symbol++) {
    let mirrored = 0;
    for (let bit = 0; bit < lengths[symbol]; bit++) mirrored = (mirrored << 1) | ((codes[symbol] >> bit) & 1);
    codes[symbol] = mirrored;
  }
  return codes;
}

/** Fills `lookup`, whose size is a power of two, with the symbol that each pattern of coming bits starts with. */
export function fillLookup(lengths: Uint8Array, lookup: Uint8Array): void {
  const codes = mirroredCodes(lengths);
  for (let symbol = 0; symbol < lengths.length; symbol++) {
    if (lengths[symbol] === 0) continue;
    const step = 1 << lengths[symbol];
    for (let pattern = codes[symbol]; pattern < lookup.length; pattern += step) lookup[pattern] = symbol;
  }
}
