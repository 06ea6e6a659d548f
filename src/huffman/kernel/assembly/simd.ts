/** The sum of four u32 lanes. */
export function sumLanes(lanes: v128): u32 {
  const halves = i32x4.add(lanes, v128.shuffle<u32>(lanes, lanes, 2, 3, 0, 1));
  return i32x4.extract_lane(halves, 0) + i32x4.extract_lane(halves, 1);
}

/** A bit for each of 64 bytes, set unless the byte is 0. */
export function nonZeroBytes(at: u32): u64 {
  const zero = i8x16.splat(0);
  const low = i8x16.bitmask(i8x16.eq(v128.load(at), zero)) | (i8x16.bitmask(i8x16.eq(v128.load(at, 16), zero)) << 16);
  const high =
    i8x16.bitmask(i8x16.eq(v128.load(at, 32), zero)) | (i8x16.bitmask(i8x16.eq(v128.load(at, 48), zero)) << 16);
  return ~(u64(u32(low)) | (u64(high) << 32));
}

/** How many of `size` bytes, a multiple of 32, have `value`. */
export function countEqual(start: u32, size: u32, value: u32): u32 {
  const values = i8x16.splat(i8(value));
  let counts = i8x16.splat(0);
  for (let at = start; at < start + size; at += 32) {
    counts = i8x16.sub(counts, i8x16.add(i8x16.eq(v128.load(at), values), i8x16.eq(v128.load(at, 16), values)));
  }
  return sumLanes(i32x4.extadd_pairwise_i16x8_u(i16x8.extadd_pairwise_i8x16_u(counts)));
}
