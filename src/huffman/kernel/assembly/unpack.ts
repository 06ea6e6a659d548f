// Reads the bitstream: picks the table and the loop that suit a block, and keeps every lane within its segment.

import { assignCodes } from './codes';
import { END_OUT, ENTRY_SIZE, finishLane, LANE_SIZE, moveLane, OUT, openLanes, ROUND_LOOKUPS } from './lanes';
import { runLockstep } from './lockstep';
import { buildLookup, MAX_ENTRY_SYMBOLS } from './lookup';
import { BLOCK_SIZE, LENGTHS, MAX_CODE_LENGTH, ORDER, ORDER_STARTS } from './memory';
import { runRounds } from './rounds';

/** Below this, entries with several symbols cost more to build than they save. */
const MIN_MULTI_SYMBOL_SIZE: u32 = 4 * 1024;
/** Of the 2,048 entries. With fewer than this that hold a second symbol, the lockstep loop is faster. */
const MIN_MULTI_SYMBOL_ENTRIES: u32 = 1100;

/**
 * Decodes CODED with LENGTHS into `size` bytes of PLAIN. Returns whether each segment ended as SEGMENT_ENDS says.
 *
 * Only the output is bounded here. That bounds the input too, given a complete code and segments that start no later
 * than the longest codes would put them. A lane that runs past its end reads stale bits, and then fails the check.
 */
export function unpack(size: u32, segmentSize: u32): bool {
  assignCodes();
  const inLockstep = size === BLOCK_SIZE && multiSymbolEntries() < MIN_MULTI_SYMBOL_ENTRIES;
  const shortestCode = u32(load<u8>(load<u8>(ORDER), LENGTHS));
  const entrySymbols: u32 =
    inLockstep || size < MIN_MULTI_SYMBOL_SIZE ? 1 : min(MAX_CODE_LENGTH / shortestCode, MAX_ENTRY_SYMBOLS);
  buildLookup(entrySymbols);

  const lanesEnd = openLanes(size, segmentSize);
  if (inLockstep) runLockstep();
  return drainLanes(lanesEnd, ROUND_LOOKUPS * entrySymbols);
}

/** How many patterns of coming bits hold at least two whole codes. */
function multiSymbolEntries(): u32 {
  let entries: u32 = 0;
  for (let first: u32 = 1; first < MAX_CODE_LENGTH; first++) {
    for (let second: u32 = 1; first + second <= MAX_CODE_LENGTH; second++) {
      entries += (codesOfLength(first) * codesOfLength(second)) << (MAX_CODE_LENGTH - first - second);
    }
  }
  return entries;
}

function codesOfLength(length: u32): u32 {
  return load<u32>(length << 2, ORDER_STARTS + 4) - load<u32>(length << 2, ORDER_STARTS);
}

/** Runs as many rounds as every lane has room for, retires the lanes that are nearly full, and repeats. */
function drainLanes(openLanesEnd: u32, roundSymbols: u32): bool {
  let lanesEnd = openLanesEnd;
  while (lanesEnd > 0) {
    let leastRoom = BLOCK_SIZE;
    for (let lane: u32 = 0; lane < lanesEnd; ) {
      const room = load<u32>(lane, END_OUT) - load<u32>(lane, OUT);
      // Whole entries are stored, and must not spill into the next segment.
      if (room >= roundSymbols + ENTRY_SIZE) {
        leastRoom = min(leastRoom, room);
        lane += LANE_SIZE;
      } else {
        if (!finishLane(lane)) return false;
        lanesEnd -= LANE_SIZE;
        moveLane(lanesEnd, lane);
      }
    }
    if (lanesEnd > 0) runRounds(lanesEnd, (leastRoom - ENTRY_SIZE) / roundSymbols);
  }
  return true;
}
