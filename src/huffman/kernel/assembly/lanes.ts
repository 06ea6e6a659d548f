// Each table lookup waits for the one before it, so a block's segments are decoded side by side, as lanes.

import { ENTRY_SHIFT, LOOKUP, LOOKUP_SIZE } from './lookup';
import { CODED, LENGTHS, PLAIN, SEGMENT_ENDS } from './memory';

/** The lanes still at work lie together after the table. These are the addresses of the first one's fields. */
export const WINDOW: u32 = LOOKUP + LOOKUP_SIZE;
const POSITION: u32 = WINDOW + 8;
export const OUT: u32 = WINDOW + 12;
const END_POSITION: u32 = WINDOW + 16;
export const END_OUT: u32 = WINDOW + 20;
export const LANE_SIZE: u32 = 32;

/** A window has at least 57 bits of the stream, which is five codes. */
export const ROUND_LOOKUPS: u32 = 5;
export const ENTRY_SIZE: u32 = 1 << ENTRY_SHIFT;
export const ENTRY_MASK: u32 = LOOKUP_SIZE - ENTRY_SIZE;

/** Starts a lane at each segment, and returns the offset after the last. */
export function openLanes(size: u32, segmentSize: u32): u32 {
  let lane: u32 = 0;
  let position: u32 = 0;
  for (let start: u32 = 0, slot: u32 = 0; start < size; start += segmentSize, slot += 4) {
    store<u32>(lane, position, POSITION);
    store<u64>(lane, windowAt(position), WINDOW);
    position = load<u32>(slot, SEGMENT_ENDS);
    store<u32>(lane, position, END_POSITION);
    store<u32>(lane, start, OUT);
    store<u32>(lane, min(start + segmentSize, size), END_OUT);
    lane += LANE_SIZE;
  }
  return lane;
}

/** Moves a lane past what it used of `window`. This ends a round, so that the load is long done by the next. */
export function refill(lane: u32, window: u64): void {
  const position = u32(clz(window)) + load<u32>(lane, POSITION);
  store<u32>(lane, position, POSITION);
  store<u64>(lane, inline.always(windowAt(position)), WINDOW);
}

/** Decodes a lane's last few symbols one by one. Returns whether it ended at its stated bit. */
export function finishLane(lane: u32): bool {
  let position = load<u32>(lane, POSITION);
  const end = load<u32>(lane, END_OUT);
  for (let out = load<u32>(lane, OUT); out < end; out++) {
    const symbol = load<u8>(u32(inline.always(windowAt(position))) & ENTRY_MASK, LOOKUP);
    store<u8>(out, symbol, PLAIN);
    position += load<u8>(symbol, LENGTHS);
  }
  return position === load<u32>(lane, END_POSITION);
}

export function moveLane(from: u32, to: u32): void {
  v128.store(to, v128.load(from, WINDOW), WINDOW);
  v128.store(to, v128.load(from, WINDOW + 16), WINDOW + 16);
}

/**
 * The coming bits, scaled so that a mask gives an entry's offset. The top bit is a marker: the zeros that are shifted
 * in above it count the bits consumed.
 */
function windowAt(position: u32): u64 {
  return ((load<u64>(position >> 3, CODED) >> (position & 7)) << ENTRY_SHIFT) | (u64(1) << 63);
}
