import { CODES, MAX_CODE_LENGTH, ORDER, ORDER_ENDS, SYMBOLS } from './memory';
import { nonZeroBytes } from './simd';

/** Fills ORDER, ORDER_ENDS and CODES from the code lengths at an address. `symbols` is a multiple of 64. */
export function assignCodes(lengths: u32, symbols: u32): void {
  for (let length: u32 = 1; length <= MAX_CODE_LENGTH; length++) store<u32>(length << 2, rowStart(length), ORDER_ENDS);
  for (let first: u32 = 0; first < symbols; first += 64) {
    for (let used = inline.always(nonZeroBytes(lengths + first)); used; used &= used - 1) {
      const symbol = first + u32(ctz(used));
      const slot = u32(load<u8>(lengths + symbol)) << 2;
      const at = load<u32>(slot, ORDER_ENDS);
      store<u32>(slot, at + 1, ORDER_ENDS);
      store<u8>(at, symbol);
    }
  }

  // Each code is the one before plus the space that one takes. The digits that this flips are a run, in the mirror too.
  let space: u32 = 0;
  let code: u32 = 0;
  for (let length: u32 = 1; length <= MAX_CODE_LENGTH; length++) {
    const end = rowEnd(length);
    const share: u32 = 1 << (MAX_CODE_LENGTH - length);
    for (let at = rowStart(length); at < end; at++) {
      store<u16>(u32(load<u8>(at)) << 1, code, CODES);
      space += share;
      code ^= (1 << length) - ((1 << (MAX_CODE_LENGTH - 1)) >> ctz(space));
    }
  }
}

/** The address of the symbols whose codes have `length` bits. */
export function rowStart(length: u32): u32 {
  return ORDER + (length - 1) * SYMBOLS;
}

export function rowEnd(length: u32): u32 {
  return load<u32>(length << 2, ORDER_ENDS);
}
