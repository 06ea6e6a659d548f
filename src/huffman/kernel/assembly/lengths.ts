// Package-merge, as in ../../lengths.ts and with the same ties, but with few branches that depend on the counts.

import { BEST_LENGTHS, COUNTS, LENGTHS, MAX_CODE_LENGTH, SCRATCH, SYMBOLS } from './memory';
import { sumLanes } from './simd';

/** A list of up to 256 u32, with room for sentinels on both sides. */
const LIST_SIZE: u32 = SYMBOLS * 4 + 128;
/** count << 8 | symbol */
const KEYS: u32 = SCRATCH + 64;
const SORTED_KEYS: u32 = KEYS + LIST_SIZE;
/** Items are weight << 1, plus 1 for a package. So a leaf wins a tie, and a merged list shows which is which. */
const LEAVES: u32 = SORTED_KEYS + LIST_SIZE;
/** Each level, deepest first, has a merged list and then the packages that pair it up. */
const LEVELS: u32 = LEAVES + LIST_SIZE;
const PACKAGES: u32 = 2 * LIST_SIZE;
const LEVEL_SIZE: u32 = 3 * LIST_SIZE;
/** Heavier than any item. */
const SENTINEL: i32 = i32.MAX_VALUE;

/** Fills BEST_LENGTHS from COUNTS. */
export function findLengths(): void {
  packageMerge(COUNTS, SYMBOLS, MAX_CODE_LENGTH, BEST_LENGTHS);
}

/** Writes the best lengths of at most `limit` bits for the u32 at `counts`. `symbols` is a multiple of 16. */
export function packageMerge(counts: u32, symbols: u32, limit: u32, lengths: u32): void {
  for (let symbol: u32 = 0; symbol < symbols; symbol += 16) v128.store(lengths + symbol, i32x4.splat(0));
  const leaves = sortLeaves(counts, symbols);
  if (leaves < 2) return;
  buildLevels(leaves, limit);

  // The leaves that are taken at one level and not at the next one down have that level's depth as their length.
  let taken: u32 = 2 * leaves - 2;
  let rank = leaves;
  for (let depth: u32 = 0; rank > 0; depth++) {
    const packagesTaken: u32 = taken ? countPackages(LEVELS + (limit - 1 - depth) * LEVEL_SIZE, taken) : 0;
    while (rank > taken - packagesTaken) store<u8>(lengths + load<u8>(--rank << 2, SORTED_KEYS), depth);
    taken = 2 * packagesTaken;
  }
}

/** Sorts by counting the smaller keys, which for so few beats sorts that mispredict. Returns how many there are. */
function sortLeaves(counts: u32, symbols: u32): u32 {
  let end: u32 = 0;
  for (let symbol: u32 = 0; symbol < symbols; symbol++) {
    const count = load<u32>(counts + (symbol << 2));
    store<u32>(end, (count << 8) | symbol, KEYS);
    end += u32(count !== 0) << 2;
  }
  for (let i: u32 = 0; i < 64; i += 16) v128.store(end + i, i32x4.splat(SENTINEL), KEYS);

  for (let i: u32 = 0; i < end; i += 4) {
    const key = load<u32>(i, KEYS);
    const keys = i32x4.splat(key);
    let smaller = i32x4.splat(0);
    for (let j: u32 = 0; j < end; j += 64) {
      const low = i32x4.add(i32x4.gt_s(keys, v128.load(j, KEYS)), i32x4.gt_s(keys, v128.load(j, KEYS + 16)));
      const high = i32x4.add(i32x4.gt_s(keys, v128.load(j, KEYS + 32)), i32x4.gt_s(keys, v128.load(j, KEYS + 48)));
      smaller = i32x4.sub(smaller, i32x4.add(low, high));
    }
    const slot = sumLanes(smaller) << 2;
    store<u32>(slot, key, SORTED_KEYS);
    store<u32>(slot, (key >> 8) << 1, LEAVES);
  }
  return end >> 2;
}

/** The light end of a list soon stops changing from level to level, so that part is copied rather than merged. */
function buildLevels(leaves: u32, limit: u32): void {
  store<u32>(LEAVES - 4, 0);
  store<i32>(leaves << 2, SENTINEL, LEAVES);
  copyItems(LEAVES, leaves, LEVELS);
  let packages: u32 = 0;
  let settledLeaves: u32 = 0;
  let settledPackages: u32 = 0;

  for (let level: u32 = 1; level < limit; level++) {
    const below = LEVELS + (level - 1) * LEVEL_SIZE;
    const made = below + PACKAGES;
    const earlierPackages = packages;
    packages = (leaves + packages) >> 1;
    pairUp(below, packages, made);

    while (
      settledPackages < earlierPackages &&
      item(made, settledPackages) === item(made - LEVEL_SIZE, settledPackages)
    ) {
      settledPackages++;
    }
    // A package only ever gets lighter, so these leaves came before it on the level below too.
    while (item(LEAVES, settledLeaves) < item(made, settledPackages)) settledLeaves++;

    const list = below + LEVEL_SIZE;
    const settled = settledLeaves + settledPackages;
    copyItems(below, settled, list);
    merge(
      LEAVES + (settledLeaves << 2),
      leaves - settledLeaves,
      made + (settledPackages << 2),
      packages - settledPackages,
      list + (settled << 2),
    );
  }
}

function item(list: u32, index: u32): i32 {
  return load<i32>(list + (index << 2));
}

function copyItems(from: u32, items: u32, to: u32): void {
  for (let i: u32 = 0; i < items << 2; i += 16) v128.store(to + i, v128.load(from + i));
}

/**
 * Merges from both ends at once: each step waits for a load, and the two waits overlap.
 * Each input must have a lighter item before it and a sentinel after it.
 */
function merge(firstLeaf: u32, leaves: u32, firstPackage: u32, packages: u32, list: u32): void {
  let lowLeaf = firstLeaf;
  let lowPackage = firstPackage;
  let highLeaf = firstLeaf + (leaves << 2) - 4;
  let highPackage = firstPackage + (packages << 2) - 4;

  for (let low = list, high = list + ((leaves + packages) << 2) - 4; low <= high; low += 4, high -= 4) {
    const lightLeaf = load<i32>(lowLeaf);
    const lightGap = load<i32>(lowPackage) - lightLeaf;
    const packageIsLighter = lightGap >> 31;
    store<i32>(low, lightLeaf + (lightGap & packageIsLighter));
    lowPackage += packageIsLighter & 4;
    lowLeaf += ~packageIsLighter & 4;

    const heavyLeaf = load<i32>(highLeaf);
    const heavyGap = heavyLeaf - load<i32>(highPackage);
    const packageIsHeavier = heavyGap >> 31;
    store<i32>(high, heavyLeaf - (heavyGap & packageIsHeavier));
    highPackage -= packageIsHeavier & 4;
    highLeaf -= ~packageIsHeavier & 4;
  }
}

function pairUp(list: u32, packages: u32, into: u32): void {
  const one = i32x4.splat(1);
  for (let i: u32 = 0; i < packages << 2; i += 16) {
    const low = v128.andnot(v128.load(list + 2 * i), one);
    const high = v128.andnot(v128.load(list + 2 * i, 16), one);
    const sums = i32x4.add(v128.shuffle<u32>(low, high, 0, 2, 4, 6), v128.shuffle<u32>(low, high, 1, 3, 5, 7));
    v128.store(into + i, v128.or(sums, one));
  }
  store<u32>(into - 4, 0);
  store<i32>(into + (packages << 2), SENTINEL);
}

/** The packages among the first `items` of a list. Spoils the items after them. */
function countPackages(list: u32, items: u32): u32 {
  const end = list + (items << 2);
  const one = i32x4.splat(1);
  let packages = i32x4.splat(0);
  v128.store(end, packages);
  for (let at = list; at < end; at += 16) packages = i32x4.add(packages, v128.and(v128.load(at), one));
  return sumLanes(packages);
}

/** The bits that LENGTHS spends on COUNTS, or -1 if a symbol that occurs has no code. */
export function codedBits(): i32 {
  const zero = i32x4.splat(0);
  let bits = zero;
  let uncoded = zero;
  for (let symbol: u32 = 0; symbol < SYMBOLS; symbol += 4) {
    const counts = v128.load(symbol << 2, COUNTS);
    const lengths = i32x4.extend_low_i16x8_u(v128.load8x8_u(symbol, LENGTHS));
    bits = i32x4.add(bits, i32x4.mul(counts, lengths));
    uncoded = v128.or(uncoded, v128.and(counts, i32x4.eq(lengths, zero)));
  }
  return v128.any_true(uncoded) ? -1 : sumLanes(bits);
}
