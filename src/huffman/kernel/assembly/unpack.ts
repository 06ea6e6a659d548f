// Reads the bitstream: picks the table and the loop that suit a block, and keeps every lane within its segment.

import { assignCodes, rowEnd, rowStart } from './codes';
import { copyLane, finishLane, LANE_SIZE, openLane, room } from './lanes';
import { runLockstep } from './lockstep';
import { buildLookup, LOOKUP_BITS } from './lookup';
import { BLOCK_SIZE, LENGTHS, MAX_CODE_LENGTH, SEGMENT_ENDS, SYMBOLS } from './memory';
import { GROUP_SIZE, ROUND_ROOM, ROUND_SYMBOLS, runGroup, runGroups } from './rounds';

/** Of the 4,096 entries. With fewer than this that hold a second symbol, the lockstep loop is faster. */
const MIN_JOINT_ENTRIES: u32 = 1100;

/**
 * Decodes CODED with LENGTHS into `size` bytes of PLAIN. Returns whether each segment ended as SEGMENT_ENDS says.
 *
 * Only the output is bounded here. That bounds the input too, given a complete code and segments that start no later
 * than the longest codes would put them. A lane that runs past its end reads stale bits, and then fails the check.
 */
export function unpack(size: u32, segmentSize: u32): bool {
  assignCodes(LENGTHS, SYMBOLS);
  const inLockstep = size === BLOCK_SIZE && jointEntries() < MIN_JOINT_ENTRIES;
  buildLookup(inLockstep ? 0 : jointBits(size));

  let lanesEnd: u32 = 0;
  for (let start: u32 = 0, position: u32 = 0; start < size; start += segmentSize, lanesEnd += LANE_SIZE) {
    const endPosition = load<u32>(lanesEnd, SEGMENT_ENDS);
    openLane(lanesEnd, start, min(start + segmentSize, size), position, endPosition);
    position = endPosition;
  }
  if (inLockstep) runLockstep();
  return drainLanes(lanesEnd);
}

/** Each bit doubles the cost of building the entries with several symbols, which a small block cannot repay. */
function jointBits(size: u32): u32 {
  if (size >= 16 * 1024) return LOOKUP_BITS;
  if (size >= 6 * 1024) return 11;
  return size >= 1024 ? 10 : 0;
}

/** How many patterns of coming bits hold at least two whole codes. */
function jointEntries(): u32 {
  let entries: u32 = 0;
  for (let first: u32 = 1; first <= MAX_CODE_LENGTH; first++) {
    for (let second: u32 = 1; first + second <= LOOKUP_BITS; second++) {
      entries += (codesOfLength(first) * codesOfLength(second)) << (LOOKUP_BITS - first - second);
    }
  }
  return entries;
}

function codesOfLength(length: u32): u32 {
  return rowEnd(length) - rowStart(length);
}

/** Runs as many rounds as every lane has room for, retires the lanes that are nearly full, and repeats. */
function drainLanes(openLanesEnd: u32): bool {
  let lanesEnd = openLanesEnd;
  while (true) {
    let leastRoom = BLOCK_SIZE;
    for (let lane: u32 = 0; lane < lanesEnd; ) {
      if (room(lane) >= ROUND_ROOM) {
        leastRoom = min(leastRoom, room(lane));
        lane += LANE_SIZE;
      } else {
        if (!finishLane(lane)) return false;
        lanesEnd -= LANE_SIZE;
        copyLane(lanesEnd, lane);
      }
    }
    if (lanesEnd === 0) return true;

    // Copies of a lane fill up its group. They write what it writes, in the time that it spends waiting.
    let groupsEnd = lanesEnd;
    for (; groupsEnd % GROUP_SIZE !== 0; groupsEnd += LANE_SIZE) copyLane(lanesEnd - LANE_SIZE, groupsEnd);
    const rounds = (leastRoom - ROUND_ROOM) / ROUND_SYMBOLS + 1;
    if (groupsEnd === GROUP_SIZE) runGroup(rounds);
    else runGroups(groupsEnd, rounds);
  }
}
