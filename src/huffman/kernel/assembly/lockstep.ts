// The decoder's loop for full blocks with long codes, where a lookup would seldom give two symbols.
// At one symbol a lookup the lanes keep in step, so they share one cursor and more of them fit in the registers.

import { LANE_SIZE, SOURCES, STATES, WINDOWS } from './lanes';
import { ENTRY_MASK, LOOKUP, STEP_SHIFT } from './lookup';
import { BLOCK_SIZE, PLAIN } from './memory';

const LANES: u32 = 12;
const GROUP_LANES: u32 = 6;
const FULL_SEGMENT_SIZE: u32 = (BLOCK_SIZE + LANES - 1) / LANES;
const LAST_SEGMENT_SIZE: u32 = BLOCK_SIZE - (LANES - 1) * FULL_SEGMENT_SIZE;
/** A window has at least 55 bits past the lanes' lag, which is five codes. */
const ROUND_LOOKUPS: u32 = 5;

/** Takes the newly opened lanes of a full block to near their ends. LOOKUP must have one symbol in each entry. */
export function runLockstep(): void {
  // Meanwhile SOURCES counts in bits.
  for (let lane: u32 = 0; lane < LANES * LANE_SIZE; lane += LANE_SIZE) {
    moveWindow(lane, (load<u32>(lane, SOURCES) << 3) | (load<u32>(lane, STATES) & 7));
  }
  let out: u32 = 0;
  for (; out + ROUND_LOOKUPS <= LAST_SEGMENT_SIZE; out += ROUND_LOOKUPS) {
    inline.always(advanceGroup(0, out));
    inline.always(advanceGroup(GROUP_LANES * LANE_SIZE, out + GROUP_LANES * FULL_SEGMENT_SIZE));
  }
  for (let lane: u32 = 0; lane < LANES * LANE_SIZE; lane += LANE_SIZE) {
    const bit = load<u32>(lane, SOURCES);
    store<u32>(lane, (load<u32>(lane, STATES) & ~7) + (out << STEP_SHIFT) + (bit & 7), STATES);
    store<u32>(lane, bit >> 3, SOURCES);
  }
}

function advanceGroup(lane: u32, out: u32): void {
  let windowA = load<u64>(2 * lane, WINDOWS);
  let windowB = load<u64>(2 * (lane + LANE_SIZE), WINDOWS);
  let windowC = load<u64>(2 * (lane + 2 * LANE_SIZE), WINDOWS);
  let windowD = load<u64>(2 * (lane + 3 * LANE_SIZE), WINDOWS);
  let windowE = load<u64>(2 * (lane + 4 * LANE_SIZE), WINDOWS);
  let windowF = load<u64>(2 * (lane + 5 * LANE_SIZE), WINDOWS);

  store<u8>(out, symbol(windowA), PLAIN);
  windowA >>= width(windowA);
  store<u8>(out, symbol(windowB), PLAIN + FULL_SEGMENT_SIZE);
  windowB >>= width(windowB);
  store<u8>(out, symbol(windowC), PLAIN + 2 * FULL_SEGMENT_SIZE);
  windowC >>= width(windowC);
  store<u8>(out, symbol(windowD), PLAIN + 3 * FULL_SEGMENT_SIZE);
  windowD >>= width(windowD);
  store<u8>(out, symbol(windowE), PLAIN + 4 * FULL_SEGMENT_SIZE);
  windowE >>= width(windowE);
  store<u8>(out, symbol(windowF), PLAIN + 5 * FULL_SEGMENT_SIZE);
  windowF >>= width(windowF);

  store<u8>(out, symbol(windowA), PLAIN + 1);
  windowA >>= width(windowA);
  store<u8>(out, symbol(windowB), PLAIN + FULL_SEGMENT_SIZE + 1);
  windowB >>= width(windowB);
  store<u8>(out, symbol(windowC), PLAIN + 2 * FULL_SEGMENT_SIZE + 1);
  windowC >>= width(windowC);
  store<u8>(out, symbol(windowD), PLAIN + 3 * FULL_SEGMENT_SIZE + 1);
  windowD >>= width(windowD);
  store<u8>(out, symbol(windowE), PLAIN + 4 * FULL_SEGMENT_SIZE + 1);
  windowE >>= width(windowE);
  store<u8>(out, symbol(windowF), PLAIN + 5 * FULL_SEGMENT_SIZE + 1);
  windowF >>= width(windowF);

  store<u8>(out, symbol(windowA), PLAIN + 2);
  windowA >>= width(windowA);
  store<u8>(out, symbol(windowB), PLAIN + FULL_SEGMENT_SIZE + 2);
  windowB >>= width(windowB);
  store<u8>(out, symbol(windowC), PLAIN + 2 * FULL_SEGMENT_SIZE + 2);
  windowC >>= width(windowC);
  store<u8>(out, symbol(windowD), PLAIN + 3 * FULL_SEGMENT_SIZE + 2);
  windowD >>= width(windowD);
  store<u8>(out, symbol(windowE), PLAIN + 4 * FULL_SEGMENT_SIZE + 2);
  windowE >>= width(windowE);
  store<u8>(out, symbol(windowF), PLAIN + 5 * FULL_SEGMENT_SIZE + 2);
  windowF >>= width(windowF);

  store<u8>(out, symbol(windowA), PLAIN + 3);
  windowA >>= width(windowA);
  store<u8>(out, symbol(windowB), PLAIN + FULL_SEGMENT_SIZE + 3);
  windowB >>= width(windowB);
  store<u8>(out, symbol(windowC), PLAIN + 2 * FULL_SEGMENT_SIZE + 3);
  windowC >>= width(windowC);
  store<u8>(out, symbol(windowD), PLAIN + 3 * FULL_SEGMENT_SIZE + 3);
  windowD >>= width(windowD);
  store<u8>(out, symbol(windowE), PLAIN + 4 * FULL_SEGMENT_SIZE + 3);
  windowE >>= width(windowE);
  store<u8>(out, symbol(windowF), PLAIN + 5 * FULL_SEGMENT_SIZE + 3);
  windowF >>= width(windowF);

  store<u8>(out, symbol(windowA), PLAIN + 4);
  windowA >>= width(windowA);
  store<u8>(out, symbol(windowB), PLAIN + FULL_SEGMENT_SIZE + 4);
  windowB >>= width(windowB);
  store<u8>(out, symbol(windowC), PLAIN + 2 * FULL_SEGMENT_SIZE + 4);
  windowC >>= width(windowC);
  store<u8>(out, symbol(windowD), PLAIN + 3 * FULL_SEGMENT_SIZE + 4);
  windowD >>= width(windowD);
  store<u8>(out, symbol(windowE), PLAIN + 4 * FULL_SEGMENT_SIZE + 4);
  windowE >>= width(windowE);
  store<u8>(out, symbol(windowF), PLAIN + 5 * FULL_SEGMENT_SIZE + 4);
  windowF >>= width(windowF);

  inline.always(refill(lane, windowA));
  inline.always(refill(lane + LANE_SIZE, windowB));
  inline.always(refill(lane + 2 * LANE_SIZE, windowC));
  inline.always(refill(lane + 3 * LANE_SIZE, windowD));
  inline.always(refill(lane + 4 * LANE_SIZE, windowE));
  inline.always(refill(lane + 5 * LANE_SIZE, windowF));
}

function symbol(window: u64): u32 {
  return load<u8>(u32(window) & ENTRY_MASK, LOOKUP);
}

/** The entry's step, of which a shift reads only the bits. */
function width(window: u64): u64 {
  return load<u8>(u32(window) & ENTRY_MASK, LOOKUP + 3);
}

/** Moves a lane past what it used of `window`. This ends a round, so that the load is long done by the next. */
function refill(lane: u32, window: u64): void {
  inline.always(moveWindow(lane, u32(clz(window)) + load<u32>(lane, SOURCES)));
}

/** The top bit of these windows is a marker: the zeros that are shifted in above it count the bits used. */
function moveWindow(lane: u32, bit: u32): void {
  store<u32>(lane, bit, SOURCES);
  store<u64>(2 * lane, (load<u64>(bit >> 3) >> (bit & 7)) | (u64(1) << 63), WINDOWS);
}
