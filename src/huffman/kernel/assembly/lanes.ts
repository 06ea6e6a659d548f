// Each table lookup waits for the one before it, so a block's segments are decoded side by side, as lanes.

import { ENTRY_MASK, LOOKUP, LOOKUP_SIZE, STEP_SHIFT } from './lookup';
import { CODED, LENGTHS, PLAIN } from './memory';

/** A lane is an offset into these arrays of u32. Those still at work lie together at the start. */
export const LANE_SIZE: u32 = 4;
const ARRAY_SIZE: u32 = 64;
/** Where the next symbol goes << STEP_SHIFT | the bits used of the window. Adding an entry's step moves both. */
export const STATES: u32 = LOOKUP + LOOKUP_SIZE;
/** Where the window starts: the 64 bits of the stream that a round of lookups reads. */
export const SOURCES: u32 = STATES + ARRAY_SIZE;
/** Where the lane must end, in PLAIN and in the bitstream. */
const END_OUTS: u32 = SOURCES + ARRAY_SIZE;
const END_POSITIONS: u32 = END_OUTS + ARRAY_SIZE;
/** Room for a u64 for each lane. */
export const WINDOWS: u32 = END_POSITIONS + ARRAY_SIZE;

/** Lanes run two bits behind, so that a mask alone turns the coming bits into an entry's offset. */
const LAG: u32 = 2;
const USED_MASK: u32 = (1 << STEP_SHIFT) - 1;

/** Sets a lane to fill PLAIN from `out` to `endOut`, with the bits from `position` to `endPosition`. */
export function openLane(lane: u32, out: u32, endOut: u32, position: u32, endPosition: u32): void {
  const bit = laggingBit(position);
  store<u32>(lane, (out << STEP_SHIFT) | (bit & 7), STATES);
  store<u32>(lane, bit >> 3, SOURCES);
  store<u32>(lane, endOut, END_OUTS);
  store<u32>(lane, endPosition, END_POSITIONS);
}

/** How many symbols the lane has yet to give. */
export function room(lane: u32): u32 {
  return load<u32>(lane, END_OUTS) - (load<u32>(lane, STATES) >> STEP_SHIFT);
}

/** Decodes a lane's last few symbols one by one. Returns whether it ended at its stated bit. */
export function finishLane(lane: u32): bool {
  const state = load<u32>(lane, STATES);
  let bit = (load<u32>(lane, SOURCES) << 3) + (state & USED_MASK);
  for (let out = state >> STEP_SHIFT, end = load<u32>(lane, END_OUTS); out < end; out++) {
    const symbol = load<u8>((load<u32>(bit >> 3) >> (bit & 7)) & ENTRY_MASK, LOOKUP);
    store<u8>(out, symbol, PLAIN);
    bit += load<u8>(symbol, LENGTHS);
  }
  return bit === laggingBit(load<u32>(lane, END_POSITIONS));
}

export function copyLane(from: u32, to: u32): void {
  store<u32>(to, load<u32>(from, STATES), STATES);
  store<u32>(to, load<u32>(from, SOURCES), SOURCES);
  store<u32>(to, load<u32>(from, END_OUTS), END_OUTS);
  store<u32>(to, load<u32>(from, END_POSITIONS), END_POSITIONS);
}

/** The bit of memory at which a lane stands, for a position in the bitstream. */
function laggingBit(position: u32): u32 {
  return CODED * 8 + position - LAG;
}
