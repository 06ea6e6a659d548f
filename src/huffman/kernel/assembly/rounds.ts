// The decoder's main loops. Their speed follows the number of instructions that V8 makes of a lookup, which is ten as
// long as nothing spills. So a lane keeps one value in a register, and its window stays in memory and is never shifted.

import { LANE_SIZE, SOURCES, STATES, WINDOWS } from './lanes';
import { ENTRY_MASK, ENTRY_SYMBOLS, LOOKUP, STEP_SHIFT } from './lookup';
import { PLAIN } from './memory';

/** A round is four lookups, which is what a window holds. */
export const ROUND_SYMBOLS: u32 = 4 * ENTRY_SYMBOLS;
/** Whole entries are stored, and must not spill into the next segment. */
export const ROUND_ROOM: u32 = ROUND_SYMBOLS + 1;

/** Four lanes are all that V8 keeps in registers on x64. */
export const GROUP_SIZE: u32 = 4 * LANE_SIZE;
const A: u32 = 0;
const B: u32 = LANE_SIZE;
const C: u32 = 2 * LANE_SIZE;
const D: u32 = 3 * LANE_SIZE;

/** The part of a state that counts whole bytes of the window. */
const USED_BYTES: u32 = 56;

/**
 * Gives two or three groups `rounds` rounds, which every lane must have room for. The processor overlaps one group
 * with the next. A group's windows move a turn late, as a wide load of what was just stored in parts would stall.
 */
export function runGroups(lanesEnd: u32, rounds: u32): void {
  const last = lanesEnd - GROUP_SIZE;
  for (let left = rounds; left > 0; left--) {
    inline.always(advanceGroup(0));
    inline.always(moveWindows(last));
    inline.always(advanceGroup(GROUP_SIZE));
    inline.always(moveWindows(0));
    if (last === GROUP_SIZE) continue;
    inline.always(advanceGroup(2 * GROUP_SIZE));
    inline.always(moveWindows(GROUP_SIZE));
  }
  moveWindows(last);
}

/** The same for one group. It has no other to wait behind, so its windows move at once. */
export function runGroup(rounds: u32): void {
  let a = load<u32>(A, STATES);
  let b = load<u32>(B, STATES);
  let c = load<u32>(C, STATES);
  let d = load<u32>(D, STATES);
  let windowA = load<u64>(load<u32>(A, SOURCES));
  let windowB = load<u64>(load<u32>(B, SOURCES));
  let windowC = load<u64>(load<u32>(C, SOURCES));
  let windowD = load<u64>(load<u32>(D, SOURCES));
  for (let left = rounds; left > 0; left--) {
    a = inline.always(emit(a, keep(A, windowA)));
    b = inline.always(emit(b, keep(B, windowB)));
    c = inline.always(emit(c, keep(C, windowC)));
    d = inline.always(emit(d, keep(D, windowD)));

    a = inline.always(emit(a, kept(A)));
    b = inline.always(emit(b, kept(B)));
    c = inline.always(emit(c, kept(C)));
    d = inline.always(emit(d, kept(D)));

    a = inline.always(emit(a, kept(A)));
    b = inline.always(emit(b, kept(B)));
    c = inline.always(emit(c, kept(C)));
    d = inline.always(emit(d, kept(D)));

    a = inline.always(emit(a, kept(A)));
    b = inline.always(emit(b, kept(B)));
    c = inline.always(emit(c, kept(C)));
    d = inline.always(emit(d, kept(D)));

    windowA = inline.always(moveWindow(A, a));
    a &= ~USED_BYTES;
    windowB = inline.always(moveWindow(B, b));
    b &= ~USED_BYTES;
    windowC = inline.always(moveWindow(C, c));
    c &= ~USED_BYTES;
    windowD = inline.always(moveWindow(D, d));
    d &= ~USED_BYTES;
  }
  store<u32>(A, a, STATES);
  store<u32>(B, b, STATES);
  store<u32>(C, c, STATES);
  store<u32>(D, d, STATES);
}

function advanceGroup(group: u32): void {
  const windowA = inline.always(keep(group + A, load<u64>(load<u32>(group + A, SOURCES))));
  const windowB = inline.always(keep(group + B, load<u64>(load<u32>(group + B, SOURCES))));
  const windowC = inline.always(keep(group + C, load<u64>(load<u32>(group + C, SOURCES))));
  const windowD = inline.always(keep(group + D, load<u64>(load<u32>(group + D, SOURCES))));
  let a = inline.always(emit(load<u32>(group + A, STATES), windowA));
  let b = inline.always(emit(load<u32>(group + B, STATES), windowB));
  let c = inline.always(emit(load<u32>(group + C, STATES), windowC));
  let d = inline.always(emit(load<u32>(group + D, STATES), windowD));

  a = inline.always(emit(a, kept(group + A)));
  b = inline.always(emit(b, kept(group + B)));
  c = inline.always(emit(c, kept(group + C)));
  d = inline.always(emit(d, kept(group + D)));

  a = inline.always(emit(a, kept(group + A)));
  b = inline.always(emit(b, kept(group + B)));
  c = inline.always(emit(c, kept(group + C)));
  d = inline.always(emit(d, kept(group + D)));

  a = inline.always(emit(a, kept(group + A)));
  b = inline.always(emit(b, kept(group + B)));
  c = inline.always(emit(c, kept(group + C)));
  d = inline.always(emit(d, kept(group + D)));

  store<u32>(group + A, a, STATES);
  store<u32>(group + B, b, STATES);
  store<u32>(group + C, c, STATES);
  store<u32>(group + D, d, STATES);
}

/** Stores the symbols that come next in `window`, and returns the new state. A shift reads only the state's low bits. */
function emit(state: u32, window: u64): u32 {
  const entry = load<u32>(u32(window >> state) & ENTRY_MASK, LOOKUP);
  store<u32>(state >> STEP_SHIFT, entry, PLAIN);
  return state + (entry >> 24);
}

function keep(lane: u32, window: u64): u64 {
  store<u64>(2 * lane, window, WINDOWS);
  return window;
}

function kept(lane: u32): u64 {
  return load<u64>(2 * lane, WINDOWS);
}

/** Moves a lane past the whole bytes that it has used, and returns its new window. */
function moveWindow(lane: u32, state: u32): u64 {
  const source = load<u32>(lane, SOURCES) + ((state & USED_BYTES) >> 3);
  store<u32>(lane, source, SOURCES);
  return load<u64>(source);
}

function moveWindows(group: u32): void {
  const states = v128.load(group, STATES);
  const used = v128.and(states, i32x4.splat(USED_BYTES));
  v128.store(group, i32x4.sub(states, used), STATES);
  v128.store(group, i32x4.add(v128.load(group, SOURCES), i32x4.shr_u(used, 3)), SOURCES);
}
