// Cuts and hashes with SIMD, for ../wasm.ts. ../portable.ts says the same plainly.

const A: u32 = 0x9e3779b1;
const B: u32 = 0x85ebca77;
const LEAST_PIECE: u32 = 128;
const BLOCK: u32 = 64;
const MAX_INPUT: u32 = 3 * 1024 * 1024;
const MAX_OUTPUT: u32 = 4096;
const PAGE_SIZE: u32 = 64 * 1024;

/** u32 and f64 for each piece. */
export const LENGTHS: u32 = 0;
export const HASHES: u32 = LENGTHS + 4 * MAX_OUTPUT;
const LANES: u32 = HASHES + 8 * MAX_OUTPUT;
/** The content, half way into a page of the processor, where copies to it are fast. */
export const INPUT: u32 = PAGE_SIZE + 2048;

if (memory.grow((INPUT + MAX_INPUT) / PAGE_SIZE + 1) < 0) unreachable();

/** The result is the number of pieces. */
export function cut(length: u32, size: u32, seed: u32, isEnd: bool): u32 {
  const limit = INPUT + length;
  let count: u32 = 0;
  for (let start = INPUT; limit - start >= LEAST_PIECE; count++) {
    const isLast = limit - start < size + size / 2 + LEAST_PIECE;
    if (isLast && !isEnd) break;
    const end = isLast ? limit : findCut(start, size);
    store<u32>(4 * count, end - start, LENGTHS);
    store<f64>(8 * count, hashPiece(start, end, seed), HASHES);
    start = end;
  }
  return count;
}

/** Finds the last block of 64 words that holds the least score, and then the word in it. */
function findCut(start: u32, size: u32): u32 {
  const first = start + size / 2 - 3;
  const a = i32x4.splat(A);
  const b = i32x4.splat(B);
  let least = i32x4.splat(-1);
  let blocks = i32x4.splat(0);
  for (let block = first; block < first + size; block += BLOCK) {
    const scores = i32x4.min_u(
      i32x4.min_u(inline.always(leastOf16(block, a, b)), inline.always(leastOf16(block + 16, a, b))),
      i32x4.min_u(inline.always(leastOf16(block + 32, a, b)), inline.always(leastOf16(block + 48, a, b))),
    );
    least = i32x4.min_u(least, scores);
    blocks = i32x4.max_u(blocks, v128.and(i32x4.eq(least, scores), i32x4.splat(block)));
  }
  let all = i32x4.min_u(least, v128.shuffle<u32>(least, least, 2, 3, 0, 1));
  all = i32x4.min_u(all, v128.shuffle<u32>(all, all, 1, 0, 3, 2));
  blocks = v128.and(blocks, i32x4.eq(least, all));
  blocks = i32x4.max_u(blocks, v128.shuffle<u32>(blocks, blocks, 2, 3, 0, 1));
  const score = u32(i32x4.extract_lane(all, 0));
  let word = max(u32(i32x4.extract_lane(blocks, 0)), u32(i32x4.extract_lane(blocks, 1))) + BLOCK - 1;
  while (load<u32>(word) * A + B !== score) word--;
  return word + 4;
}

/** Each lane has the least score of four of the 16 words that start from `at` on. */
function leastOf16(at: u32, a: v128, b: v128): v128 {
  return i32x4.min_u(
    i32x4.min_u(i32x4.add(i32x4.mul(v128.load(at), a), b), i32x4.add(i32x4.mul(v128.load(at, 1), a), b)),
    i32x4.min_u(i32x4.add(i32x4.mul(v128.load(at, 2), a), b), i32x4.add(i32x4.mul(v128.load(at, 3), a), b)),
  );
}

function hashPiece(start: u32, end: u32, seed: u32): f64 {
  const key = i32x4.splat(seed);
  const a = i32x4.splat(A);
  const b = i32x4.splat(B);
  let first = key;
  let second = key;
  let third = key;
  let fourth = key;
  for (let next = start; next < end; next += BLOCK) {
    const block = min(next, end - BLOCK);
    first = inline.always(mixLanes(first, v128.xor(v128.load(block), key), a, b));
    second = inline.always(mixLanes(second, v128.xor(v128.load(block, 16), key), a, b));
    third = inline.always(mixLanes(third, v128.xor(v128.load(block, 32), key), a, b));
    fourth = inline.always(mixLanes(fourth, v128.xor(v128.load(block, 48), key), a, b));
  }
  v128.store(LANES, first);
  v128.store(LANES, second, 16);
  v128.store(LANES, third, 32);
  v128.store(LANES, fourth, 48);
  let low = end - start;
  let high = seed;
  for (let at: u32 = 0; at < BLOCK; at += 4) {
    low = rotl<u32>(low + load<u32>(at, LANES) * B, 13) * A;
    high = rotl<u32>(high + low * B, 13) * A;
  }
  return f64(high >>> 24) * 4294967296.0 + f64(low ^ (high << 8) ^ (high >>> 15));
}

function mixLanes(state: v128, words: v128, a: v128, b: v128): v128 {
  const sum = i32x4.add(state, i32x4.mul(words, b));
  return i32x4.mul(v128.or(i32x4.shl(sum, 13), i32x4.shr_u(sum, 19)), a);
}
