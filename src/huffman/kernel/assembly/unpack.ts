// Reads the bitstream. Each lookup waits for the one before it, so the segments are decoded side by side, as lanes.

import { assignCodes } from './codes';
import { buildLookup, ENTRY_BITS, ENTRY_COUNT, ENTRY_SHIFT, LOOKUP, LOOKUP_SIZE, MAX_ENTRY_SYMBOLS } from './lookup';
import { CODED, LENGTHS, MAX_CODE_LENGTH, ORDER, PLAIN, SEGMENT_ENDS } from './memory';

/** The lanes still at work lie together after the table. These are the addresses of the first one's fields. */
const WINDOW: u32 = LOOKUP + LOOKUP_SIZE;
const POSITION: u32 = WINDOW + 8;
const OUT: u32 = WINDOW + 12;
const END_POSITION: u32 = WINDOW + 16;
const END_OUT: u32 = WINDOW + 20;
const LANE_SIZE: u32 = 32;

/** A window has at least 57 bits of the stream, which is five codes. */
const ROUND_LOOKUPS: u32 = 5;
const ENTRY_SIZE: u32 = 1 << ENTRY_SHIFT;
const ENTRY_MASK: u32 = LOOKUP_SIZE - ENTRY_SIZE;
/** Below this, entries with several symbols cost more to build than they save. */
const MIN_MULTI_SYMBOL_SIZE: u32 = 3 * 1024;

/**
 * Decodes CODED with LENGTHS into `size` bytes of PLAIN. Returns whether each segment ended as SEGMENT_ENDS says.
 *
 * Only the output is bounded here. That bounds the input too, given a complete code and segments that start no later
 * than the longest codes would put them. A lane that runs past its end reads stale bits, and then fails the check.
 */
export function unpack(size: u32, segmentSize: u32): bool {
  assignCodes();
  const shortestCode = u32(load<u8>(load<u8>(ORDER), LENGTHS));
  const entrySymbols: u32 = size < MIN_MULTI_SYMBOL_SIZE ? 1 : min(MAX_CODE_LENGTH / shortestCode, MAX_ENTRY_SYMBOLS);
  buildLookup(entrySymbols);
  const roundSymbols = ROUND_LOOKUPS * entrySymbols;

  let lanesEnd = openLanes(size, segmentSize);
  while (lanesEnd > 0) {
    let leastRoom = size;
    for (let lane: u32 = 0; lane < lanesEnd; ) {
      const room = load<u32>(lane, END_OUT) - load<u32>(lane, OUT);
      // Whole entries are stored, and must not spill into the next segment.
      if (room >= roundSymbols + ENTRY_SIZE) {
        leastRoom = min(leastRoom, room);
        lane += LANE_SIZE;
      } else {
        if (!finishLane(lane)) return false;
        lanesEnd -= LANE_SIZE;
        v128.store(lane, v128.load(lanesEnd, WINDOW), WINDOW);
        v128.store(lane, v128.load(lanesEnd, WINDOW + 16), WINDOW + 16);
      }
    }
    if (lanesEnd > 0) runRounds(lanesEnd, (leastRoom - ENTRY_SIZE) / roundSymbols);
  }
  return true;
}

function openLanes(size: u32, segmentSize: u32): u32 {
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

/** Three lanes are all that V8 keeps in registers on x64. The processor overlaps one three with the next. */
function runRounds(lanesEnd: u32, rounds: u32): void {
  for (let left = rounds; left > 0; left--) {
    let lane: u32 = 0;
    for (; lane + 3 * LANE_SIZE <= lanesEnd; lane += 3 * LANE_SIZE) inline.always(advanceThree(lane));
    for (; lane < lanesEnd; lane += LANE_SIZE) inline.always(advanceOne(lane));
  }
}

function advanceThree(lane: u32): void {
  let windowA = load<u64>(lane, WINDOW);
  let windowB = load<u64>(lane, WINDOW + LANE_SIZE);
  let windowC = load<u64>(lane, WINDOW + 2 * LANE_SIZE);
  let outA = load<u32>(lane, OUT);
  let outB = load<u32>(lane, OUT + LANE_SIZE);
  let outC = load<u32>(lane, OUT + 2 * LANE_SIZE);

  outA += inline.always(emit(windowA, outA));
  windowA >>= inline.always(width(windowA));
  outB += inline.always(emit(windowB, outB));
  windowB >>= inline.always(width(windowB));
  outC += inline.always(emit(windowC, outC));
  windowC >>= inline.always(width(windowC));

  outA += inline.always(emit(windowA, outA));
  windowA >>= inline.always(width(windowA));
  outB += inline.always(emit(windowB, outB));
  windowB >>= inline.always(width(windowB));
  outC += inline.always(emit(windowC, outC));
  windowC >>= inline.always(width(windowC));

  outA += inline.always(emit(windowA, outA));
  windowA >>= inline.always(width(windowA));
  outB += inline.always(emit(windowB, outB));
  windowB >>= inline.always(width(windowB));
  outC += inline.always(emit(windowC, outC));
  windowC >>= inline.always(width(windowC));

  outA += inline.always(emit(windowA, outA));
  windowA >>= inline.always(width(windowA));
  outB += inline.always(emit(windowB, outB));
  windowB >>= inline.always(width(windowB));
  outC += inline.always(emit(windowC, outC));
  windowC >>= inline.always(width(windowC));

  outA += inline.always(emit(windowA, outA));
  windowA >>= inline.always(width(windowA));
  outB += inline.always(emit(windowB, outB));
  windowB >>= inline.always(width(windowB));
  outC += inline.always(emit(windowC, outC));
  windowC >>= inline.always(width(windowC));

  inline.always(saveLane(lane, windowA, outA));
  inline.always(saveLane(lane + LANE_SIZE, windowB, outB));
  inline.always(saveLane(lane + 2 * LANE_SIZE, windowC, outC));
}

function advanceOne(lane: u32): void {
  let window = load<u64>(lane, WINDOW);
  let out = load<u32>(lane, OUT);
  out += inline.always(emit(window, out));
  window >>= inline.always(width(window));
  out += inline.always(emit(window, out));
  window >>= inline.always(width(window));
  out += inline.always(emit(window, out));
  window >>= inline.always(width(window));
  out += inline.always(emit(window, out));
  window >>= inline.always(width(window));
  out += inline.always(emit(window, out));
  window >>= inline.always(width(window));
  inline.always(saveLane(lane, window, out));
}

/** Refills now, so that the load is long done by the lane's next round. */
function saveLane(lane: u32, window: u64, out: u32): void {
  const position = load<u32>(lane, POSITION) + u32(clz(window));
  store<u32>(lane, position, POSITION);
  store<u32>(lane, out, OUT);
  store<u64>(lane, inline.always(windowAt(position)), WINDOW);
}

/** Decodes the last few symbols one by one. */
function finishLane(lane: u32): bool {
  let position = load<u32>(lane, POSITION);
  const end = load<u32>(lane, END_OUT);
  for (let out = load<u32>(lane, OUT); out < end; out++) {
    const symbol = load<u8>(u32(inline.always(windowAt(position))) & ENTRY_MASK, LOOKUP);
    store<u8>(out, symbol, PLAIN);
    position += load<u8>(symbol, LENGTHS);
  }
  return position === load<u32>(lane, END_POSITION);
}

/**
 * The coming bits, scaled so that a mask gives an entry's offset. The top bit is a marker: the zeros that are shifted
 * in above it count the bits consumed.
 */
function windowAt(position: u32): u64 {
  return ((load<u64>(position >> 3, CODED) >> (position & 7)) << ENTRY_SHIFT) | (u64(1) << 63);
}

/** Stores the symbols that `window` starts with, and returns how many there are. */
function emit(window: u64, out: u32): u32 {
  const entry = u32(window) & ENTRY_MASK;
  store<u64>(out, load<u64>(entry, LOOKUP), PLAIN);
  return load<u8>(entry, LOOKUP + ENTRY_COUNT);
}

/** The bits that those symbols take. */
function width(window: u64): u64 {
  return load<u8>(u32(window) & ENTRY_MASK, LOOKUP + ENTRY_BITS);
}
