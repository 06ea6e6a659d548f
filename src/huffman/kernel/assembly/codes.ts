import { CODES, LENGTHS, MAX_CODE_LENGTH, ORDER, ORDER_STARTS, SCRATCH, SYMBOLS } from './memory';

/** u32 for each length. */
const CURSORS: u32 = SCRATCH;

/** Fills ORDER, ORDER_STARTS and CODES from LENGTHS. */
export function assignCodes(): void {
  for (let length: u32 = 0; length <= MAX_CODE_LENGTH; length++) store<u32>(length << 2, 0, CURSORS);
  for (let symbol: u32 = 0; symbol < SYMBOLS; symbol++) {
    const slot = u32(load<u8>(symbol, LENGTHS)) << 2;
    if (slot) store<u32>(slot, load<u32>(slot, CURSORS) + 1, CURSORS);
  }

  let total: u32 = 0;
  for (let length: u32 = 1; length <= MAX_CODE_LENGTH; length++) {
    const symbols = load<u32>(length << 2, CURSORS);
    store<u32>(length << 2, total, CURSORS);
    store<u32>(length << 2, total, ORDER_STARTS);
    total += symbols;
  }
  store<u32>((MAX_CODE_LENGTH + 1) << 2, total, ORDER_STARTS);

  for (let symbol: u32 = 0; symbol < SYMBOLS; symbol++) {
    const slot = u32(load<u8>(symbol, LENGTHS)) << 2;
    if (!slot) continue;
    const rank = load<u32>(slot, CURSORS);
    store<u32>(slot, rank + 1, CURSORS);
    store<u8>(rank, symbol, ORDER);
  }

  // Aligned to the top of 16 bits, each canonical code is the one before plus the space that one takes.
  let code: u32 = 0;
  for (let rank: u32 = 0; rank < total; rank++) {
    const symbol = u32(load<u8>(rank, ORDER));
    store<u16>(symbol << 1, mirror16(code), CODES);
    code += u32(0x10000) >> u32(load<u8>(symbol, LENGTHS));
  }
}

function mirror16(value: u32): u32 {
  let bits = ((value & 0x5555) << 1) | ((value >> 1) & 0x5555);
  bits = ((bits & 0x3333) << 2) | ((bits >> 2) & 0x3333);
  bits = ((bits & 0x0f0f) << 4) | ((bits >> 4) & 0x0f0f);
  return ((bits & 0xff) << 8) | (bits >> 8);
}
