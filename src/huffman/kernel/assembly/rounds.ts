// The decoder's main loop, where a lookup gives several symbols. It is unrolled by hand, as no compiler on the way will.

import { ENTRY_MASK, LANE_SIZE, OUT, refill, WINDOW } from './lanes';
import { ENTRY_BITS, LOOKUP } from './lookup';
import { PLAIN } from './memory';

/** Four lanes are all that V8 keeps in registers on x64. The processor overlaps one group with the next. */
const GROUP_SIZE: u32 = 4 * LANE_SIZE;

/** Gives each lane `rounds` rounds. Every lane must have room for them. */
export function runRounds(lanesEnd: u32, rounds: u32): void {
  for (let left = rounds; left > 0; left--) {
    // Constant lane addresses free a register.
    if (lanesEnd >= GROUP_SIZE) inline.always(advanceGroup(0));
    if (lanesEnd >= 2 * GROUP_SIZE) inline.always(advanceGroup(GROUP_SIZE));
    if (lanesEnd >= 3 * GROUP_SIZE) inline.always(advanceGroup(2 * GROUP_SIZE));
    for (let lane = lanesEnd & ~(GROUP_SIZE - 1); lane < lanesEnd; lane += LANE_SIZE) inline.always(advanceLane(lane));
  }
}

function advanceGroup(lane: u32): void {
  let step: u32;
  let windowA = load<u64>(lane, WINDOW);
  let outA = load<u32>(lane, OUT);
  step = inline.always(emit(windowA, outA));
  windowA >>= step;
  outA += step >> 8;
  let windowB = load<u64>(lane, WINDOW + LANE_SIZE);
  let outB = load<u32>(lane, OUT + LANE_SIZE);
  step = inline.always(emit(windowB, outB));
  windowB >>= step;
  outB += step >> 8;
  let windowC = load<u64>(lane, WINDOW + 2 * LANE_SIZE);
  let outC = load<u32>(lane, OUT + 2 * LANE_SIZE);
  step = inline.always(emit(windowC, outC));
  windowC >>= step;
  outC += step >> 8;
  let windowD = load<u64>(lane, WINDOW + 3 * LANE_SIZE);
  let outD = load<u32>(lane, OUT + 3 * LANE_SIZE);
  step = inline.always(emit(windowD, outD));
  windowD >>= step;
  outD += step >> 8;

  step = inline.always(emit(windowA, outA));
  windowA >>= step;
  outA += step >> 8;
  step = inline.always(emit(windowB, outB));
  windowB >>= step;
  outB += step >> 8;
  step = inline.always(emit(windowC, outC));
  windowC >>= step;
  outC += step >> 8;
  step = inline.always(emit(windowD, outD));
  windowD >>= step;
  outD += step >> 8;

  step = inline.always(emit(windowA, outA));
  windowA >>= step;
  outA += step >> 8;
  step = inline.always(emit(windowB, outB));
  windowB >>= step;
  outB += step >> 8;
  step = inline.always(emit(windowC, outC));
  windowC >>= step;
  outC += step >> 8;
  step = inline.always(emit(windowD, outD));
  windowD >>= step;
  outD += step >> 8;

  step = inline.always(emit(windowA, outA));
  windowA >>= step;
  outA += step >> 8;
  step = inline.always(emit(windowB, outB));
  windowB >>= step;
  outB += step >> 8;
  step = inline.always(emit(windowC, outC));
  windowC >>= step;
  outC += step >> 8;
  step = inline.always(emit(windowD, outD));
  windowD >>= step;
  outD += step >> 8;

  step = inline.always(emit(windowA, outA));
  windowA >>= step;
  outA += step >> 8;
  step = inline.always(emit(windowB, outB));
  windowB >>= step;
  outB += step >> 8;
  step = inline.always(emit(windowC, outC));
  windowC >>= step;
  outC += step >> 8;
  step = inline.always(emit(windowD, outD));
  windowD >>= step;
  outD += step >> 8;

  store<u32>(lane, outA, OUT);
  inline.always(refill(lane, windowA));
  store<u32>(lane, outB, OUT + LANE_SIZE);
  inline.always(refill(lane + LANE_SIZE, windowB));
  store<u32>(lane, outC, OUT + 2 * LANE_SIZE);
  inline.always(refill(lane + 2 * LANE_SIZE, windowC));
  store<u32>(lane, outD, OUT + 3 * LANE_SIZE);
  inline.always(refill(lane + 3 * LANE_SIZE, windowD));
}

function advanceLane(lane: u32): void {
  let step: u32;
  let window = load<u64>(lane, WINDOW);
  let out = load<u32>(lane, OUT);
  step = inline.always(emit(window, out));
  window >>= step;
  out += step >> 8;
  step = inline.always(emit(window, out));
  window >>= step;
  out += step >> 8;
  step = inline.always(emit(window, out));
  window >>= step;
  out += step >> 8;
  step = inline.always(emit(window, out));
  window >>= step;
  out += step >> 8;
  step = inline.always(emit(window, out));
  window >>= step;
  out += step >> 8;
  store<u32>(lane, out, OUT);
  inline.always(refill(lane, window));
}

/** Stores the symbols that `window` starts with. Returns their number << 8 | their bits, which serves as a shift. */
function emit(window: u64, out: u32): u32 {
  const entry = u32(window) & ENTRY_MASK;
  store<u64>(out, load<u64>(entry, LOOKUP), PLAIN);
  return load<u16>(entry, LOOKUP + ENTRY_BITS);
}
